// What providers, alias services and gateways do to a mail. Each takes one with LF line ends, and gives another.
import { encode, wrap } from 'nodemailer/lib/qp';

function split(mail) {
  const end = mail.indexOf('\n\n');
  const fields = mail.slice(0, end).split(/\n(?![ \t])/);
  const isContent = (field) => /^Content-/i.test(field);
  return {
    head: fields.filter((field) => !isContent(field) && !/^MIME-/i.test(field)),
    content: fields.filter(isContent),
    body: mail.slice(end + 2),
  };
}

const join = (head, content, body) => `${[...head, 'MIME-Version: 1.0', ...content].join('\n')}\n\n${body}`;
const boundaryOf = (content) => /boundary="?([^";\s]+)/.exec(content.join())?.[1];
const textPart = (text) => `Content-Type: text/plain\n\n${text}\n`;
const BANNER = 'CAUTION: this mail came from outside.';
const FOOTER = 'Scanned on arrival.';

/** Changes each text that is no attachment, however deep it lies. */
function inTexts(entity, change) {
  const { head, content, body } = split(
    entity.startsWith('\n') ? `Content-Type: text/plain\n${entity}` : entity,
  );
  const boundary = boundaryOf(content);
  const rebuilt = (fields, text) => `${[...head, ...fields].join('\n')}\n\n${text}`;
  if (boundary === undefined) {
    if (/name=|base64|quoted/.test(content.join())) return entity;
    const changed = change(body);
    return rebuilt(changed.content ?? content, changed.body);
  }
  const parts = `\n${body}`.split(`\n--${boundary}`);
  const inner = parts.map((part, at) =>
    at > 0 && part.startsWith('\n') ? `\n${inTexts(part.slice(1), change)}` : part,
  );
  return rebuilt(content, inner.join(`\n--${boundary}`).slice(1));
}

function withParts(mail, before, after) {
  const { head, content, body } = split(mail);
  const own = `${(content.length > 0 ? content : ['Content-Type: text/plain']).join('\n')}\n\n${body}`;
  const parts = [...before, own, ...after].map((part) => `--=_gate.1\n${part}\n`).join('');
  return join(head, ['Content-Type: multipart/mixed;\n boundary="=_gate.1"'], `${parts}--=_gate.1--\n`);
}

/** Adds parts to the mail's own multipart, where it has one. */
function withSiblings(mail, before, after) {
  const boundary = boundaryOf(split(mail).content);
  if (boundary === undefined) return withParts(mail, before, after);
  const parts = (all) => all.map((part) => `--${boundary}\n${part}\n`).join('');
  return mail
    .replace(`--${boundary}\n`, (first) => parts(before) + first)
    .replace(`--${boundary}--`, (last) => parts(after) + last);
}

const encoded = (name, encoder) => (mail) =>
  inTexts(mail, (text) => ({
    content: ['Content-Type: text/plain; charset=utf-8', `Content-Transfer-Encoding: ${name}`],
    body: `${encoder(Buffer.from(text))}\n`,
  }));

function inBody(mail, change) {
  const start = mail.indexOf('\n\n');
  return mail.slice(0, start) + change(mail.slice(start));
}

export const CHANGES = {
  'a banner above the text': (mail) => inTexts(mail, (text) => ({ body: `${BANNER}\n\n${text}` })),
  'a footer below the text': (mail) => inTexts(mail, (text) => ({ body: `${text}\n-- \n${FOOTER}\n` })),
  'a wrapper with a footer part': (mail) => withParts(mail, [], [textPart(FOOTER)]),
  'a wrapper with a banner part': (mail) => withParts(mail, [textPart(BANNER)], []),
  'parts added beside its own': (mail) => withSiblings(mail, [textPart(BANNER)], [textPart(FOOTER)]),
  'rewritten boundaries': (mail) => {
    const outer =
      boundaryOf(split(mail).content) === undefined ? [] : [...mail.matchAll(/boundary="(\w+)"/g)];
    return outer.reduce(
      (text, [, old], at) =>
        text.replaceAll(`"${old}"`, `"--=_Part_${at}.x"`).replaceAll(`--${old}`, `----=_Part_${at}.x`),
      mail,
    );
  },
  'no X- headers': (mail) => mail.replace(/^X-.*\n([ \t].*\n)*/gm, ''),
  'lines broken at a blank before column 78': (mail) =>
    inBody(mail, (body) => body.replace(/^(?=.{79})(?!Content-)(.{1,78}) /gm, '$1\n')),
  'lines cut at column 78': (mail) =>
    inBody(mail, (body) => body.replace(/^(?!Content-)(.{78})(?=.)/gm, '$1\n')),
  'a margin, and no-break spaces': (mail) =>
    inTexts(mail, (text) => ({
      body: text.replace(/^(?=.)/gm, ' ').replace(/(BEGIN|END) (AGE|TYPE)/g, '$1\u00a0$2'),
    })),
  'a tag and a footer on the lines of the text': (mail) =>
    inTexts(mail, (text) => ({ body: `[EXTERNAL] ${text.trimEnd()} ${FOOTER}\n` })),
  'quoted-printable': encoded('quoted-printable', (bytes) => wrap(encode(bytes), 60)),
  base64: encoded('base64', (bytes) => bytes.toString('base64').replace(/.{76}/g, '$&\n')),
  'CRLF and a tag in the subject': (mail) => mail.replace(/^Subject: /m, '$&[EXT] ').replaceAll('\n', '\r\n'),
};

const SEVERAL = [
  'lines broken at a blank before column 78',
  'a banner above the text',
  'rewritten boundaries',
  'a wrapper with a footer part',
  'no X- headers',
];
CHANGES['several at once'] = (mail) => SEVERAL.reduce((text, name) => CHANGES[name](text), mail);
