import pytest

from calib.filter_design.coating.design import design_coating
from calib.filter_design.prefilter import design_prefilter
from calib.filter_design.tolerance import tolerance_sheet


@pytest.fixture(scope="session")
def coated():
    return design_coating("nikon-5100", layers=6, effort="quick", grid="400:700:2")


@pytest.fixture(scope="session")
def smooth_sheet():
    design = design_prefilter("nikon-5100", basis="cosine:8", min_transmittance=0.2, grid="400:700:5").design
    return tolerance_sheet(design, max_delta_e=1.3 * design.delta_e.mean)
