package keyring

import "time"

const (
	// dueAfter and expiresAfter are CANONIC's: a month's notice of a yearly rotation.
	dueAfter     = 330 * 24 * time.Hour
	expiresAfter = 365 * 24 * time.Hour
	// clockSlack is how far ahead a key may be dated. Any further, and it could
	// outlive its year.
	clockSlack = 48 * time.Hour

	// maxTimeline bounds a timeline, which is read and replaced whole. It holds
	// some 150,000 events.
	maxTimeline = 64 << 20
	// maxTimelineLines bounds a file of lines too short to be events, each of
	// which would take memory.
	maxTimelineLines = 1_000_000
	// rotationRoom is the part of that which is kept for rotations.
	rotationRoom = 1 << 20

	// maxField bounds an event's name and a KYC detail, each a line on a screen.
	maxField = 256
	// maxDetail bounds the free text of an event.
	maxDetail = 4096
)
