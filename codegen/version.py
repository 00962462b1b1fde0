"""The version that every generated file carries."""

VERSION = "0.3.0"
