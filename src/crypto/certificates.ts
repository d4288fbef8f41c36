import type Forge from 'node-forge';
import { createPublicKey, randomBytes, sign, type KeyObject } from 'node:crypto';
import { load } from '../base/package.js';

export interface ChainRequest {
  nickname: string;
  identityKey: KeyObject;
  linkKey: KeyObject;
  notBefore: number;
  notAfter: number;
}

function issue(
  request: Omit<ChainRequest, 'linkKey'>,
  commonName: string,
  subjectKey: KeyObject,
  organization = 'Mixminion network',
): string {
  const forge = load('node-forge') as typeof Forge;
  const name = (value: string): Forge.pki.CertificateField[] => [
    { shortName: 'O', value: organization },
    // Forge's types mistake this field, which takes an ASN.1 type.
    { shortName: 'CN', value, ...({ valueTagClass: forge.asn1.Type.UTF8 } as object) },
  ];
  const certificate = forge.pki.createCertificate();
  const publicPem = createPublicKey(subjectKey).export({ type: 'spki', format: 'pem' }).toString();
  certificate.publicKey = forge.pki.publicKeyFromPem(publicPem);
  certificate.serialNumber = `01${randomBytes(8).toString('hex')}`;
  certificate.validity.notBefore = new Date(request.notBefore * 1000);
  certificate.validity.notAfter = new Date(request.notAfter * 1000);
  certificate.setSubject(name(commonName));
  certificate.setIssuer(name(request.nickname));
  // Forge's own RSA is slow and not constant-time, so `node:crypto` makes the signature.
  const signer = {
    sign: (): string => {
      const { tbsCertificate } = certificate as unknown as { tbsCertificate: Forge.asn1.Asn1 };
      const signed = Buffer.from(forge.asn1.toDer(tbsCertificate).getBytes(), 'latin1');
      return sign('sha256', signed, request.identityKey).toString('latin1');
    },
  };
  certificate.sign(signer as unknown as Forge.pki.rsa.PrivateKey, forge.md.sha256.create());
  return forge.pki.certificateToPem(certificate);
}

/** The two certificates of an MMTP server, in PEM: the link's, then the self-signed identity's. */
export function issueChain(request: ChainRequest): string {
  return (
    issue(request, `${request.nickname}<MMTP>`, request.linkKey) +
    issue(request, request.nickname, request.identityKey)
  );
}

/** A certificate for `host`, in PEM, that nobody vouches for. */
export const issueSelfSigned = (host: string, key: KeyObject, notBefore: number, notAfter: number): string =>
  issue({ nickname: host, identityKey: key, notBefore, notAfter }, host, key, host);
