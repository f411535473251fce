package block

const BlockDomain = blockDomain

var MerkleRoot = merkleRoot
