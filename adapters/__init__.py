"""The built-in feeds. Like any plug-in, they import only the public names of `streamer`."""
