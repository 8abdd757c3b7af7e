"""What to do about the complaints that every spectroradiometer has."""

TOO_DARK = "Check that the lamp is on, the shutter open, and the instrument uncapped and aimed at the target."
TOO_BRIGHT = "Dim the light, or move it further away."
UNSTEADY = "Let the lamp warm up. If it flickers, set sync in the bench file to its frequency in Hz."
NO_SYNC = 'In the bench file, set sync to "none" or to the frequency of the flicker in Hz.'
BAD_SETTING = "Check its keys in the bench file against what this model offers."
RESTART = "Switch it off and on. If the error returns, look the code up in its manual."
