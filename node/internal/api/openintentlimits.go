package api

const (
	// defaultEventPage is what OpenIntent's SDK asks for.
	defaultEventPage = 100
	maxEventPage     = 1000
	// maxSought bounds the capabilities of a search, each of which is a look-up.
	maxSought = 16
)
