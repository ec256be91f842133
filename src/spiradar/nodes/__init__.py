"""Thin rclpy wrappers around the stages: the only package that imports ROS."""
