"""The bench console: a second front end, in the browser, on the same public calls as the command line."""
