# What replay.launch.py and `spiradar up --replay` change in full.yaml.

/**/radar_driver:
  ros__parameters:
    # As fast as the stages go. No speed loses a frame.
    speed: 0.0
    exit_at_end: true
