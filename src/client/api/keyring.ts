import type { Network } from '../../config/network-names.js';
import type { PathOptions } from '../../type3/directory/path-spec.js';
import type { Source, Warned } from './calls.js';

export interface SurbRequest extends PathOptions {
  to?: string;
  count?: number;
  identity?: string;
  /** In days. */
  lifetime?: number;
  network?: Network;
}

export interface SurbQuery extends Source {
  identity?: string;
  contact?: string;
  /** One page of the list. Only that is read from the ledger. */
  offset?: number;
  limit?: number;
}

export interface SurbInfo {
  digest: string;
  expires: number;
  state: 'unused' | 'used' | 'expired';
  origin: 'issued' | 'received';
  identity?: string;
  handle?: string;
  contact?: string;
  firstHop: string;
  /** For a block in a text, unless the keyring is locked: whether this keyring issued it. */
  own?: boolean;
}

export interface Generated extends Warned {
  armor: string;
  binary: Buffer;
  surbs: SurbInfo[];
}

export interface ImportRequest extends Source {
  contact?: string;
  /** The identity that this contact knows us by. */
  identity?: string;
}

export interface Contact {
  name: string;
  /** The identity that this contact knows us by. */
  identity?: string;
  /** Stands for the contact wherever a mail program wants an address. */
  address: string;
  surbs: number;
  nextExpiry?: number;
}

export interface Identity {
  name: string;
  secrets: number;
  issued: number;
  answered: number;
  /** Blocks through which an answer can still come. */
  open: number;
  /** Where its reply blocks lead, if it has an address of its own. */
  replyAddress?: string;
}

export interface PublicKeyRequest {
  /** One of the user's nyms. Without it, the key is that of their own address. */
  nym?: string;
  /** The address that the text names, from now on. */
  address?: string;
  /** Makes a new key. Older ones go on opening mail, unless `forgetOld` erases them. */
  replace?: boolean;
  forgetOld?: boolean;
  /** An age identity file whose key takes the place of the present one, by its name or its content. */
  import?: string;
  importData?: Buffer;
  /** That of the file. */
  passphrase?: string;
  /** Someone's published text, to be read instead. This needs no keyring. */
  text?: string;
}

export interface PublicKey {
  publicKey: string;
  fingerprint: string;
  address?: string;
  /** For a web page. */
  text: string;
  /** Those that it has replaced, and that still open mail. */
  olderKeys: string[];
  /** Of someone's text: all keys in it. */
  keys?: string[];
}
