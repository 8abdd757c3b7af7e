from calib.files.icc import D50 as D50
from calib.files.icc import adaptation as adaptation
from calib.files.icc import matrix_profile as matrix_profile
