// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.39;

import {SignatureChecker} from "@openzeppelin/contracts/utils/cryptography/SignatureChecker.sol";

/// @title Asks a contract account whether a signature is its own (ERC-1271, ERC-6492).
/// @notice It is never deployed. Run in an eth_call, its constructor returns the byte 1 or 0.
contract SignatureCheck {
    bytes32 private constant ERC6492 = 0x6492649264926492649264926492649264926492649264926492649264926492;

    constructor(address signer, bytes32 hash, bytes memory signature) {
        bool valid = _check(signer, hash, signature);
        assembly ("memory-safe") {
            mstore8(0, valid)
            return(0, 1)
        }
    }

    function _check(address signer, bytes32 hash, bytes memory signature) private returns (bool) {
        bytes32 suffix;
        assembly ("memory-safe") {
            suffix := mload(add(signature, mload(signature)))
        }
        if (signature.length < 32 || suffix != ERC6492) return _accepts(signer, hash, signature);

        (address factory, bytes memory preparation, bytes memory inner) = abi.decode(signature, (address, bytes, bytes));
        if (_accepts(signer, hash, inner)) return true;
        (bool prepared,) = factory.call(preparation);
        return prepared && _accepts(signer, hash, inner);
    }

    function _accepts(address signer, bytes32 hash, bytes memory signature) private view returns (bool) {
        return signer.code.length > 0 && SignatureChecker.isValidERC1271SignatureNow(signer, hash, signature);
    }
}
