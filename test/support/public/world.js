// The public networks on loopback: a mail server whose remailers are the independent unwrappers, and a news server.
import { buffer } from 'node:stream/consumers';
import { NOON, vectorPath } from '../basics.js';
import { clientOf, homeWith } from '../network.js';
import { smtpServer } from '../peers.js';
import { PASSPHRASE } from '../program.js';
import { newsServer } from './news-server.js';
import { followType1, isType1Remailer } from './unwrap-type1.js';
import { follow, joinPieces, packetIn } from './unwrap-type2.js';
import { followYamn } from './unwrap-yamn.js';

export const MAIL_TO_NEWS = 'mail2news@example.org';

export const splitMail = (mail) => {
  const end = mail.indexOf('\n\n');
  return { headerLines: mail.slice(0, end).split('\n'), text: mail.slice(end + 2) };
};
const fieldIn = (lines, name) => lines.find((line) => line.startsWith(`${name}: `))?.slice(name.length + 2);

export async function publicWorld(onMail) {
  const news = await newsServer();
  const [mails, articles, handedIn, cypherpunkWays] = [[], [], [], []];
  const pieces = new Map();

  function deliver({ to, newsgroups, headerLines, text }) {
    if (newsgroups || to === MAIL_TO_NEWS) {
      const mime = headerLines.filter((line) => /^(MIME|Content)-/.test(line));
      articles.push(news.post(fieldIn(headerLines, 'Subject'), text, mime));
    } else if (isType1Remailer(to)) {
      cypherpunkWays.push(followType1(text));
      deliver(cypherpunkWays.at(-1).at(-1));
    } else if (to)
      (onMail ?? ((mail) => mails.push(mail)))({
        to,
        text,
        whole: Buffer.from(`${[`To: ${to}`, ...headerLines].join('\n')}\n\n${text}`, 'latin1'),
      });
  }

  function throughMixmaster(mail) {
    const exit = follow(packetIn(mail)).at(-1);
    const all = [...(pieces.get(exit.messageId) ?? []), exit];
    pieces.set(exit.messageId, all);
    if (all.length < exit.pieces) return;
    const { destinations, headerLines, body } = joinPieces(all);
    const text = body.toString('latin1');
    const rest = text.startsWith('##\n') ? splitMail(`\n${text.slice(3)}`) : { headerLines: [], text };
    for (const field of destinations.filter((one) => one !== 'null:'))
      deliver({
        ...(field.startsWith('post:') ? { newsgroups: field } : { to: field }),
        headerLines: [...headerLines, ...rest.headerLines.filter(Boolean)],
        text: rest.text,
      });
  }

  function take(to, mail) {
    const network = /^Remailer-Type: (yamn|Mixmaster)/m.exec(mail)?.[1].toLowerCase() ?? 'cypherpunk';
    handedIn.push({ network, to, mail });
    if (network === 'mixmaster') return throughMixmaster(mail);
    if (network === 'cypherpunk') return deliver({ to, ...splitMail(mail) });
    const { headerLines, text } = splitMail(followYamn(mail).at(-1).payload.toString('latin1'));
    const others = headerLines.filter((line) => !line.startsWith('To: '));
    return deliver({ to: fieldIn(headerLines, 'To'), headerLines: others, text });
  }

  const smtp = await smtpServer({
    onData: (stream, { envelope }, done) =>
      buffer(stream)
        .then((bytes) => take(envelope.rcptTo[0].address, bytes.toString('latin1').replaceAll('\r\n', '\n')))
        .then(() => done(), done),
  });
  const section = (name, keyring, statistics, more = '') =>
    `[${name}]\nKeyring: ${vectorPath(keyring)}\nStatistics: ${vectorPath(statistics)}\nSMTPServer: 127.0.0.1:${smtp.port}\n${more}`;
  const sections = {
    mixmaster: section('Mixmaster', 'type2/pubring.mix', 'type2/mlist2.txt'),
    yamn: section('YAMN', 'yamn/pubring.mix', 'yamn/mlist2.txt', `MailToNews: ${MAIL_TO_NEWS}\n`),
    cypherpunk: section('Cypherpunk', 'type1/pubring.asc', 'type1/rlist.txt'),
    news: news.settings,
  };
  const settings = (...parts) => parts.map((part) => sections[part] ?? part).join('');

  return {
    ...{ news, mails, articles, handedIn, cypherpunkWays, deliver, settings },
    /** Takes the mail to an address away. */
    mailTo: (address) => mails.splice(mails.findIndex(({ to }) => to === address) >>> 0, 1)[0],
    /** Someone with these sections, an open keyring and a clock of their own. */
    async user(...parts) {
      const folder = homeWith(settings(...parts));
      const client = Object.assign(clientOf(folder, { clock: () => NOON + client.offset }), {
        folder,
        offset: 0,
      });
      await client.unlock(PASSPHRASE, { create: true });
      return client;
    },
  };
}
