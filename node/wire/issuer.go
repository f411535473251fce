package wire

// RotateIssuerRequest is the body of POST /v1/issuer/rotate.
type RotateIssuerRequest struct {
	// Force goes ahead although a member may not be able to read the rotation.
	Force bool `json:"force,omitzero"`
}

// RotatedIssuer answers a [RotateIssuerRequest].
type RotatedIssuer struct {
	// Issuer signs new anchors from now on, in the place of Previous.
	Issuer   string `json:"issuer_public_key_b58"`
	Previous string `json:"previous_issuer_public_key_b58"`
	// PublishedElsewhere counts the good anchors of Previous that only other members had
	// published. They stay good too.
	PublishedElsewhere int `json:"published_elsewhere"`
}

// RevokeIssuerRequest is the body of POST /v1/issuer/revoke.
type RevokeIssuerRequest struct {
	// Key is an issuer key that the node has or had. Absent means the present one.
	Key *string `json:"key,omitzero"`
	// Reissue signs again what the node itself issued with Key and has not revoked.
	Reissue bool `json:"reissue,omitzero"`
	// Imported widens Reissue to the anchors of Key that were imported at the node.
	Imported bool `json:"imported,omitzero"`
}

// RevokedIssuer answers a [RevokeIssuerRequest].
type RevokedIssuer struct {
	Revoked string `json:"revoked_issuer_public_key_b58"`
	// Issuer signs new anchors. It is a new key unless Revoked was an earlier one.
	Issuer  string    `json:"issuer_public_key_b58"`
	Reissue *Reissued `json:"reissue,omitzero"`
}

// Reissued counts the unexpired anchors of a revoked key that the node had not revoked.
type Reissued struct {
	// Signed now have a copy by the present key. Restored of them had been revoked in
	// another member's log only, which the thief could do.
	Signed   int `json:"signed"`
	Restored int `json:"restored"`
	// Imported were imported at the node, Foreign were only published by other members,
	// and Unfit are of a form that the node does not issue. They have no copy.
	Imported int `json:"imported"`
	Foreign  int `json:"foreign"`
	Unfit    int `json:"unfit"`
	// Waiting means that nothing is counted yet. The node may lack part of its own log,
	// and signs the anchors by itself once it is sure of that.
	Waiting bool `json:"waiting,omitzero"`
}
