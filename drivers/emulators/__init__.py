"""The instruments' side of each wire protocol, in front of the simulated bench."""
