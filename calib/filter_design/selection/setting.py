"""Until the list of public names takes this from `choice`."""

from calib.filter_design.selection.choice import FilterChoice as FilterChoice
