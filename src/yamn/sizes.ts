export const CHUNK_SIZE = 17910;
export const MAX_HOPS = 10;
export const MAX_COPIES = 5;
export const MAX_ADDRESS_SIZE = 52;
