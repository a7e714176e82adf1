"""The version of the package. The first two releases both called themselves 0.1.0."""

VERSION = "0.3.0"
