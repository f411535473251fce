package apikey

const (
	// maxGoodKeys is how many keys are known to be good without a read.
	maxGoodKeys = 4096
	// maxNote keeps a note to a line of a list.
	maxNote = 256
	// minAdopted is the length below which a key that a person chose is called weak.
	minAdopted = 16
	// maxAdopted is far above any key, and far below the limit for headers.
	maxAdopted = 1024
)
