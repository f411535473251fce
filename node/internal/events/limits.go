package events

const (
	// maxName bounds an intent's id and an event's id, type and actor. It fits
	// the longest agent id with a peer id for its home.
	maxName = 256
	// maxScan is how many bytes of events one page may look at, whether or not
	// they pass its filter. A hundred of the largest fit.
	maxScan = 8 << 20
)
