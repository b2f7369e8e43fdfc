"""One file for each group of figures. A figure is a list of panels and a caption; `layout` sets it on pages."""
