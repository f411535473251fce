package wire

// Checks answers GET /v1/checks.
type Checks struct {
	Checks []Check `json:"checks"`
}

// Check is one thing that was looked at. Several may share a name, as when each
// is about one member or chain.
type Check struct {
	Name string `json:"name"`
	OK   bool   `json:"ok"`
	// Detail says what was found, and Advice what to do if that is not OK.
	Detail string `json:"detail"`
	Advice string `json:"advice,omitempty"`
	// Subjects are the members, agents, keys, files or addresses concerned.
	Subjects []string `json:"subjects,omitempty"`
	// Evidence is what was seen of them, a line for each observation.
	Evidence []string `json:"evidence,omitempty"`
}
