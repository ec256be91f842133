# How far a stage has come in a stream. A driver that replays waits for these, so that no speed
# loses a frame. A live driver ignores them.

# localizer, displacement, spirometry or recorder.
string stage
string stream_id
# The last RadarFrames.sequence that the stage has taken.
uint64 sequence
# Messages with frames that never reached it, and those that it refused as malformed.
uint64 dropped
uint64 refused
# The radar time of its last location or maneuver, or -1 with none.
float64 last_output_s
# It has published all that this stream will give.
bool finished
