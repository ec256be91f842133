"""Puts the message definitions in the wheel, so that bags can be written with no ROS."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithDefinitions(build_py):
    def run(self):
        super().run()
        self.copy_tree("msg", str(Path(self.build_lib, "spiradar", "definitions")))


setup(cmdclass={"build_py": BuildWithDefinitions})
