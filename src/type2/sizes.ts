export const PIECE_SIZE = 10236;
/** The most pieces of a message, and the most fields in a list. */
export const MAX_COUNT = 255;
export const MAX_PAYLOAD_SIZE = MAX_COUNT * PIECE_SIZE;
