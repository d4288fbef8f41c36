export const PIECE_SIZE = 10236;
/** The most pieces of a message, and the most fields in a list. */
export const MAX_COUNT = 255;
export const MAX_PAYLOAD_SIZE = MAX_COUNT * PIECE_SIZE;

export const SLOT_SIZE = 512;
export const SLOTS = 20;
export const TAIL_SIZE = (SLOTS - 1) * SLOT_SIZE;
export const RECORD_SIZE = 328;
export const DES_KEY_SIZE = 24;
export const DES_IV_SIZE = 8;
export const ID_SIZE = 16;
export const FIELD_SIZE = 80;
