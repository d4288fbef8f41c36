import { MIB } from '../base/text.js';

export const HEADER_SIZE = 2048;
export const PAYLOAD_SIZE = 28672;
export const PACKET_SIZE = 2 * HEADER_SIZE + PAYLOAD_SIZE;

export const RSA_SIZE = 256;
/** What one RSA block holds, after its padding. */
export const RSA_CAPACITY = 214;
/** The length of a decoding handle, and of a message id. */
export const TAG_SIZE = 20;

/** The compressed bytes that one whole-message packet carries. */
export const SINGLETON_CAPACITY = 28650;
/** The bytes that one fragment carries. */
export const SHARE_SIZE = 28625;

/** The largest body that may be sent. */
export const MAX_BODY_SIZE = 32 * MIB;
/** The largest message that is inflated or reassembled: a body, with its headers and reply blocks. */
export const MAX_MESSAGE_SIZE = MAX_BODY_SIZE + 8 * MIB;
