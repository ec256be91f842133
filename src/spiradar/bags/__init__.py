"""Recordings in rosbag2, in and out, with no ROS."""
