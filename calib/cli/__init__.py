"""The command line. Importing it loads no heavy library: commands import what they need when they run."""
