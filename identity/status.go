package identity

// Status is the standing of a key or an agent. Only [Active] means yes; treat
// a value that you do not know as no.
type Status string

// The statuses, in the order in which they take precedence for a key.
const (
	Revoked      Status = "revoked"      // by itself, or by a home to which it was proven
	Conflict     Status = "conflict"     // it signed two successors, or its agent's history forked
	Rotated      Status = "rotated"      // it signed one successor
	Active       Status = "active"       // it has a live, proven registration
	Expired      Status = "expired"      // its registration has run out
	Orphaned     Status = "orphaned"     // its home has left the mesh
	Unproven     Status = "unproven"     // an agent claims it, but the key never agreed
	Unregistered Status = "unregistered" // no agent claims it
)
