import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fail } from '../../base/errors.js';
import { ELISP_FOLDER, PROGRAM } from '../../base/package.js';
import { shellWord } from '../../base/text.js';
import { smtpServerAt } from '../../config/mail-route.js';
import { filesIn } from '../../mail/maildir.js';
import { submitMail } from '../../mail/submit.js';
import { print } from '../../sexp/printer.js';
import { NO_ANONYMITY, startTestnet, type Testnet } from '../../testnet/testnet.js';
import type { Action, Terminal } from '../terminal.js';
import { onTestnet } from './testnet.js';

const PATIENCE_MS = 60_000;
const NYM = 'heron@nym.example';
const BOB = 'bob@example.org';
const BOBS_MAIL = `From: Bob <${BOB}>\nTo: ${NYM}\nSubject: Quiet river\nMessage-ID: <river@example.org>\n\nCan we meet at the old mill?\n`;

function shortened(form: string): string {
  return form.replace(/"(?:[^"\\]|\\.)*"/gs, (text) =>
    (text.length > 72 ? `${text.slice(0, 60)}..."` : text).replaceAll('\n', '\\n'),
  );
}

/** Long keys, signatures and armor are cut short. */
function indented(mail: string): string {
  return mail
    .replace(/^([\w+/]{64}\n)(?:[\w+/=]{1,64}\n)+/gm, '$1...\n')
    .replace(/^((?:Mixminion-Key|DKIM-Signature): .*)(?:\n .*)+/gm, '$1 ...')
    .trimEnd()
    .replace(/^/gm, '    | ');
}

/** The final replies among a server's frames. */
async function* replies(output: AsyncIterable<Buffer>): AsyncGenerator<string, undefined> {
  let pending = Buffer.alloc(0);
  for await (const chunk of output) {
    pending = Buffer.concat([pending, chunk]);
    for (;;) {
      const start = pending.indexOf(0xff) + 1;
      const end = start + parseInt(pending.toString('latin1', 1, start - 1), 16);
      if (start === 0 || pending.length < end) break;
      const form = pending.toString('utf8', start, end - 1);
      pending = pending.subarray(end);
      if (!/^\(:(progress|event) /.test(form)) yield form;
    }
  }
}

const idIn = (reply: string): string | undefined => /:conversation "(\w+)"/.exec(reply)?.[1];

async function awaited(look: () => string | undefined | Promise<string | undefined>): Promise<string> {
  for (const giveUp = Date.now() + PATIENCE_MS; Date.now() < giveUp;) {
    const found = await look();
    if (found !== undefined) return found;
    await sleep(100);
  }
  return fail(
    'network',
    'The mail did not arrive. Try "mixminion testnet", and read the logs in its folder.',
  );
}

function takeMail({ maildir }: Testnet): string | undefined {
  const [file] = filesIn(join(maildir, 'new'));
  const mail = file === undefined ? undefined : readFileSync(file, 'utf8');
  if (file !== undefined) rmSync(file);
  return mail;
}

function mailToNym({ nymServer }: Testnet): Promise<void> {
  const { listenHost: host, port } = nymServer.state.settings.incoming;
  const route = { kind: 'smtp', server: smtpServerAt({ host, port }) } as const;
  return submitMail(route, { from: BOB, to: NYM }, Buffer.from(BOBS_MAIL), {
    proxy: undefined,
    timeout: PATIENCE_MS / 1000,
  });
}

async function converse(terminal: Terminal, net: Testnet): Promise<void> {
  const server = spawn(process.execPath, [PROGRAM, 'server', '--home', net.home], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const closed = once(server, 'close');
  const answers = replies(server.stdout);
  const step = (text: string): void => terminal.print(`\n${text}\n`);
  /** With `wanted` it asks until the answer matches, and shows that one alone. */
  const ask = async (command: string, parameters: object = {}, wanted = /^/): Promise<string> => {
    const form = `(${`${command} ${print(parameters).slice(1, -1)}`.trim()})`;
    const answer = await awaited(async () => {
      server.stdin.write(form);
      const reply = (await answers.next()).value ?? fail('cancelled', 'The demo was interrupted.');
      if (reply.startsWith('(:error')) fail('internal', `The server refused: ${reply}`);
      return wanted.test(reply) ? reply : undefined;
    });
    terminal.print(`  -> ${shortened(form)}\n  <- ${shortened(answer)}\n`);
    return answer;
  };
  const receive = async (heading: string): Promise<string> => {
    const mail = await awaited(() => takeMail(net));
    step(`${heading}\n${indented(mail)}`);
    return mail;
  };
  server.stdin.on('error', () => server.stdin.destroy());
  try {
    step(
      '1. An editor starts "mixminion server", and Alice asks for an address. Her request goes through remailers.',
    );
    await ask('unlock', { passphrase: 'only a demo', create: true });
    await ask('create-nym', { nym: NYM });
    await ask('fetch', {}, /:bundles [1-9]/);
    await ask('list-nyms', {}, /:state answered/);
    await mailToNym(net);
    step(`2. Bob writes to that address with an ordinary mailer:\n${indented(BOBS_MAIL)}`);
    step('3. Alice downloads the same bundles as every reader, finds her mail in them, and answers.');
    const herons = idIn(await ask('fetch', {}, /:conversation /));
    await ask('send', { conversation: herons, body: 'At dusk.\n' });
    const first = await receive(
      '4. Bob gets an ordinary mail, with no trace of Alice. He could just press Reply:',
    );
    step('5. But he has mixminion too, which finds the key in its header. Here one keyring plays both.');
    const bobs = idIn(await ask('decode-reply', { text: first, keep: true }));
    await ask('send', { conversation: bobs, body: 'I will be there.\n' });
    step('6. His letter comes end-to-end encrypted, and Alice writes back. The nym server can read neither.');
    await ask('fetch', {}, /:sealed t/);
    await ask('send', { conversation: herons, body: 'Come alone.\n' });
    const second = await receive("7. Bob's mailbox gets an encrypted letter:");
    step('8. Bob files it. His thread shows that his own letter arrived.');
    await ask('decode-reply', { text: second, keep: true });
    await ask('read-conversation', { conversation: bobs });
    await ask('quit');
  } finally {
    server.stdin.end();
    await closed;
  }
}

export const demo: Action<object> = async (terminal) => {
  terminal.print(`Starting five remailers, a directory and a nym server. ${NO_ANONYMITY}\n`);
  await onTestnet({}, startTestnet, (net) => converse(terminal, net));
  terminal.print(
    `\nThe network is stopped and its folder removed. To do the same from Emacs:\n\n  emacs -L ${shellWord(ELISP_FOLDER)} -l mixminion -f mixminion-demo\n`,
  );
};
