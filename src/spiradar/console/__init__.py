"""The operator's page. It reads the graph's messages by their fields, and imports no ROS."""
