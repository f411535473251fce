// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.39;

import {AccessControl} from "@openzeppelin/contracts/access/AccessControl.sol";
import {ERC721} from "@openzeppelin/contracts/token/ERC721/ERC721.sol";

/// @title An agent's identity: an ERC-721 token that is locked (ERC-5192) and can be revoked.
/// @notice Many homes may share one contract. Names belong to the minter, so a token
/// means something only together with the minter that made it.
contract IDNFT is ERC721, AccessControl {
    bytes32 public constant MINTER_ROLE = keccak256("MINTER_ROLE");

    uint256 private constant MAX_AGENT_ID = 128;
    uint256 private constant MAX_URI = 512;
    bytes4 private constant ERC5192 = 0xb45a3c0e;

    struct Entry {
        address operator; // zero: the minter holds the token
        string agentId;
        address agent; // zero: the agent has no wallet
        uint256 capabilityBitmap;
        string attestationUri;
    }

    /// @dev A record outlives its token, so that a revocation can always be read.
    struct Record {
        address minter;
        uint56 mintedAt; // a block number, so that the log is found without searching a range
        uint32 attestorCount;
        bool revoked;
        address agent;
        uint256 capabilityBitmap;
        string agentId;
        string attestationUri;
        address inftContract;
        uint256 inftId;
    }

    enum Refusal {
        None,
        AgentIdTaken,
        AddressTaken,
        BadAgentId,
        BadUri
    }

    /// @dev With AgentIdTaken, tokenId is the token that has the id.
    struct Outcome {
        uint256 tokenId;
        Refusal refusal;
    }

    /// @notice How many tokens were ever minted. Ids count from 1.
    uint256 public totalMinted;
    /// @notice The token that a minter made for an agent id, even if revoked; or 0.
    mapping(address minter => mapping(string agentId => uint256)) public tokenOfAgentId;
    /// @notice The token that a minter made for an agent's address, even if revoked; or 0.
    mapping(address minter => mapping(address agent => uint256)) public tokenOfAddress;
    /// @notice Whether an anchor is recorded on a token.
    mapping(uint256 tokenId => mapping(bytes32 anchor => bool)) public attested;
    mapping(uint256 tokenId => Record) private _records;

    event Locked(uint256 tokenId);
    event Minted(uint256 indexed tokenId, address indexed minter, address indexed agent, string agentId);
    event MintSkipped(address indexed minter, uint256 index, Refusal refusal);
    event Revoked(uint256 indexed tokenId, address indexed by, string agentId);
    event Attested(uint256 indexed tokenId, bytes32 indexed anchor, bytes32 indexed issuer);
    event Linked(uint256 indexed tokenId, address indexed inftContract, uint256 inftId);

    error MintRefused(Refusal refusal);
    error TokenLocked();
    error NotOperatorOrMinter();
    error AlreadyAttested();

    /// @param admin Grants and revokes the minter role, and starts with it.
    constructor(address admin) ERC721("idmesh identity", "IDNFT") {
        _grantRole(DEFAULT_ADMIN_ROLE, admin);
        _grantRole(MINTER_ROLE, admin);
    }

    function mint(address operator, string calldata agentId, uint256 capabilityBitmap, string calldata attestationUri)
        external
        returns (uint256 tokenId)
    {
        return mint(operator, agentId, address(0), capabilityBitmap, attestationUri);
    }

    function mint(
        address operator,
        string calldata agentId,
        address agent,
        uint256 capabilityBitmap,
        string calldata attestationUri
    ) public onlyRole(MINTER_ROLE) returns (uint256 tokenId) {
        Outcome memory outcome = _tryMint(operator, agentId, agent, capabilityBitmap, attestationUri);
        require(outcome.refusal == Refusal.None, MintRefused(outcome.refusal));
        return outcome.tokenId;
    }

    /// @notice Mints what it can and skips the rest.
    function mintBatch(Entry[] calldata entries) external onlyRole(MINTER_ROLE) returns (Outcome[] memory outcomes) {
        outcomes = new Outcome[](entries.length);
        for (uint256 i; i < entries.length; ++i) {
            Entry calldata e = entries[i];
            outcomes[i] = _tryMint(e.operator, e.agentId, e.agent, e.capabilityBitmap, e.attestationUri);
            if (outcomes[i].refusal != Refusal.None) emit MintSkipped(msg.sender, i, outcomes[i].refusal);
        }
    }

    /// @notice Burns a token for good. Its minter may do so even after losing the role.
    function revoke(uint256 tokenId) external {
        _checkOperatorOrMinter(tokenId);
        _revoke(tokenId);
    }

    /// @notice Burns the caller's own mints, and skips agents that have no live token.
    function revokeBatch(string[] calldata agentIds) external {
        for (uint256 i; i < agentIds.length; ++i) {
            uint256 tokenId = tokenOfAgentId[msg.sender][agentIds[i]];
            if (_ownerOf(tokenId) != address(0)) _revoke(tokenId);
        }
    }

    /// @notice Records an anchor on one of the caller's own mints. Each anchor counts once.
    /// @dev It takes the agent id because a reorganisation can change a token's id.
    function attest(string calldata agentId, bytes32 anchor, bytes32 issuer) external onlyRole(MINTER_ROLE) {
        uint256 tokenId = tokenOfAgentId[msg.sender][agentId];
        _requireOwned(tokenId);
        require(!attested[tokenId][anchor], AlreadyAttested());
        attested[tokenId][anchor] = true;
        ++_records[tokenId].attestorCount;
        emit Attested(tokenId, anchor, issuer);
    }

    /// @notice Names the agent's iNFT. This is the caller's claim; the other contract is not asked.
    function linkINFT(uint256 tokenId, address inftContract, uint256 inftId) external {
        _checkOperatorOrMinter(tokenId);
        if (msg.sender != _ownerOf(tokenId)) _checkRole(MINTER_ROLE);
        _records[tokenId].inftContract = inftContract;
        _records[tokenId].inftId = inftId;
        emit Linked(tokenId, inftContract, inftId);
    }

    /// @return operator The holder, which is zero once the token is revoked.
    function recordOf(uint256 tokenId) external view returns (address operator, Record memory record) {
        require(_records[tokenId].minter != address(0), ERC721NonexistentToken(tokenId));
        return (_ownerOf(tokenId), _records[tokenId]);
    }

    function isRevoked(uint256 tokenId) external view returns (bool) {
        return _records[tokenId].revoked;
    }

    function locked(uint256 tokenId) external view returns (bool) {
        _requireOwned(tokenId);
        return true;
    }

    function tokenURI(uint256 tokenId) public view override returns (string memory) {
        _requireOwned(tokenId);
        return _records[tokenId].attestationUri;
    }

    function approve(address, uint256) public pure override {
        revert TokenLocked();
    }

    function setApprovalForAll(address, bool) public pure override {
        revert TokenLocked();
    }

    function supportsInterface(bytes4 id) public view override(ERC721, AccessControl) returns (bool) {
        return id == ERC5192 || super.supportsInterface(id);
    }

    function _update(address to, uint256 tokenId, address auth) internal override returns (address) {
        require(to == address(0) || _ownerOf(tokenId) == address(0), TokenLocked());
        return super._update(to, tokenId, auth);
    }

    function _tryMint(address operator, string calldata agentId, address agent, uint256 capabilities, string calldata uri)
        private
        returns (Outcome memory)
    {
        if (bytes(agentId).length == 0 || bytes(agentId).length > MAX_AGENT_ID) return Outcome(0, Refusal.BadAgentId);
        uint256 tokenId = tokenOfAgentId[msg.sender][agentId];
        if (tokenId != 0) return Outcome(tokenId, Refusal.AgentIdTaken);
        if (bytes(uri).length > MAX_URI) return Outcome(0, Refusal.BadUri);
        if (agent != address(0) && tokenOfAddress[msg.sender][agent] != 0) return Outcome(0, Refusal.AddressTaken);

        tokenId = ++totalMinted;
        tokenOfAgentId[msg.sender][agentId] = tokenId;
        Record storage record = _records[tokenId];
        record.minter = msg.sender;
        record.mintedAt = uint56(block.number);
        record.agentId = agentId;
        record.attestationUri = uri;
        if (capabilities != 0) record.capabilityBitmap = capabilities;
        if (agent != address(0)) {
            record.agent = agent;
            tokenOfAddress[msg.sender][agent] = tokenId;
        }
        // Not _safeMint: an operator's code must not be able to sink a batch or spend its gas.
        _mint(operator == address(0) ? msg.sender : operator, tokenId);
        emit Locked(tokenId);
        emit Minted(tokenId, msg.sender, agent, agentId);
        return Outcome(tokenId, Refusal.None);
    }

    function _revoke(uint256 tokenId) private {
        _records[tokenId].revoked = true;
        _burn(tokenId);
        emit Revoked(tokenId, msg.sender, _records[tokenId].agentId);
    }

    function _checkOperatorOrMinter(uint256 tokenId) private view {
        require(msg.sender == _requireOwned(tokenId) || msg.sender == _records[tokenId].minter, NotOperatorOrMinter());
    }
}
