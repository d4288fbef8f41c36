export const CHUNK_SIZE = 17910;
export const MAX_HOPS = 10;
export const MAX_COPIES = 5;
export const MAX_ADDRESS_SIZE = 52;

export const SLOT_SIZE = 256;
export const BODY_SIZE = 17920;
export const RECORD_SIZE = 160;
export const INFO_SIZE = 64;
export const AES_KEY_SIZE = 32;
export const SEED_SIZE = 12;
export const ID_SIZE = 16;
