"""The version that every generated file carries."""

VERSION = "0.2.0"
