import { createPublicKey, type KeyObject } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import type Dkim from 'nodemailer/lib/dkim';
import { onDemand } from '../base/package.js';
import { serialize, splitEntity } from './entity.js';

const signer = onDemand('nodemailer/lib/dkim') as () => typeof Dkim;

export interface DkimKey {
  domain: string;
  selector: string;
  key: KeyObject;
}

/** Signs every header of `mail`, whose lines end in LF, and adds the signature as the last. */
export async function signedByDkim(mail: Buffer, { domain, selector, key }: DkimKey): Promise<Buffer> {
  const { headerLines, body } = splitEntity(mail);
  const signing = new (signer())({
    domainName: domain,
    keySelector: selector,
    privateKey: key.export({ type: 'pkcs8', format: 'pem' }).toString(),
    headerFieldNames: headerLines.map((line) => line.slice(0, line.indexOf(':'))).join(':'),
  });
  const onTheWire = Buffer.from(mail.toString('latin1').replaceAll('\n', '\r\n'), 'latin1');
  const signed = await buffer(signing.sign(onTheWire));
  const signature = signed.toString('latin1', 0, signed.length - onTheWire.length);
  if (!signature.startsWith('DKIM-Signature:')) throw new Error('The mail was not signed');
  return serialize({ headerLines: [...headerLines, signature.trimEnd().replaceAll('\r', '')], body });
}

/** The value of the TXT record at `SELECTOR._domainkey.DOMAIN`. */
export const dkimRecordOf = ({ key }: DkimKey): string =>
  `v=DKIM1; k=rsa; p=${createPublicKey(key).export({ type: 'spki', format: 'der' }).toString('base64')}`;
