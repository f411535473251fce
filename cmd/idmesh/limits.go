package main

import "time"

const (
	// softMemoryLimit makes Go collect the large buffers of Badger's merges
	// before the heap has doubled over them.
	softMemoryLimit = 480 << 20

	// maxPassphraseFile is far above any passphrase, so a larger file is the
	// wrong file.
	maxPassphraseFile = 16 << 10

	// maxKeyFile is far above a key with its certificates, a keystore, and a .env file.
	maxKeyFile = 256 << 10

	// maxPayloadFile leaves room for indentation and UTF-16 in the largest
	// payload that a node takes, 64 KiB.
	maxPayloadFile = 1 << 20

	// maxListFile bounds a file of attestations or issuers, which is read whole.
	// It holds some 300,000 attestations.
	maxListFile = 256 << 20

	// maxMembersFile holds thousands of members with their addresses.
	maxMembersFile = 16 << 20

	// busyWait is how long a command waits for a node that is starting or stopping
	// in its home. Either takes up to five seconds.
	busyWait = 15 * time.Second

	// launchWait is how long it waits for such a process to appear.
	launchWait = 300 * time.Millisecond

	// turnPoll is short beside the tenth of a second that an offline command takes.
	turnPoll = 10 * time.Millisecond

	// statusPoll is how often a node is asked how far it has caught up.
	statusPoll = 200 * time.Millisecond

	// registryTimeout bounds one question to a registry. A node may spend a
	// second asking the mesh.
	registryTimeout = 5 * time.Second
)
