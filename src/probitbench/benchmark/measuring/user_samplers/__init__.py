"""This package runs users' samplers, checks them beforehand, and finds the files whose edit reruns them."""
