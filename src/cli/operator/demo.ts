import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fail } from '../../base/errors.js';
import { ELISP_FOLDER, PROGRAM } from '../../base/package.js';
import { shellWord } from '../../base/text.js';
import { print } from '../../sexp/printer.js';
import { NO_ANONYMITY, startTestnet, type Testnet } from '../../testnet/testnet.js';
import type { Action, Terminal } from '../terminal.js';
import { onTestnet } from './testnet.js';

const PATIENCE_MS = 60_000;

function shortened(form: string): string {
  return form.replace(/"(?:[^"\\]|\\.)*"/gs, (text) =>
    (text.length > 72 ? `${text.slice(0, 60)}..."` : text).replaceAll('\n', '\\n'),
  );
}

function indented(mail: string): string {
  const folded = mail.replace(/^([\w+/]{64}\n)(?:[\w+/=]{1,64}\n)+/gm, '$1...\n');
  return folded
    .replace(
      /((?:- )?-----BEGIN TYPE III REPLY BLOCK-----[^]*?END TYPE III REPLY BLOCK-----\n)[^]*END TYPE III REPLY BLOCK-----\n/,
      '$1(three more reply blocks)\n',
    )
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
      if (!form.startsWith('(:progress')) yield form;
    }
  }
}

const idIn = (reply: string): string | undefined => /:conversation "(\w+)"/.exec(reply)?.[1];

async function nextMail(net: Testnet, seen: Set<string>): Promise<string> {
  const giveUp = Date.now() + PATIENCE_MS;
  while (Date.now() < giveUp) {
    await sleep(20);
    const name = readdirSync(join(net.maildir, 'new')).find((file) => !seen.has(file));
    if (name === undefined) continue;
    seen.add(name);
    return readFileSync(join(net.maildir, 'new', name), 'utf8');
  }
  return fail(
    'network',
    'The mail did not arrive. Try "mixminion testnet", and read the logs in its folder.',
  );
}

async function converse(terminal: Terminal, net: Testnet): Promise<void> {
  const server = spawn(process.execPath, [PROGRAM, 'server', '--home', net.home], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const closed = once(server, 'close');
  const answers = replies(server.stdout);
  const seen = new Set<string>();
  const step = (text: string): void => terminal.print(`\n${text}\n`);
  const ask = async (command: string, parameters: object = {}): Promise<string> => {
    const form = `(${`${command} ${print(parameters).slice(1, -1)}`.trim()})`;
    server.stdin.write(form);
    const answer = (await answers.next()).value ?? fail('cancelled', 'The demo was interrupted.');
    terminal.print(`  -> ${shortened(form)}\n  <- ${shortened(answer)}\n`);
    return answer.startsWith('(:error') ? fail('internal', `The server refused: ${answer}`) : answer;
  };
  const receive = async (heading: string): Promise<string> => {
    const mail = await nextMail(net, seen);
    step(`${heading}\n${indented(mail)}`);
    return mail;
  };
  server.stdin.on('error', () => server.stdin.destroy());
  try {
    step('1. An editor starts "mixminion server", and makes a keyring.');
    await ask('ping');
    await ask('unlock', { passphrase: 'only a demo', create: true });
    step('2. Alice opens a conversation with Bob, as Heron. Here one keyring plays both.');
    const opening = { to: 'bob@example.org', from: 'Heron', identity: 'heron', subject: 'Quiet river' };
    const herons = idIn(
      await ask('send', { ...opening, body: 'Meet at the old mill?\n', conversation: true }),
    );
    const first = await receive("3. Bob's mailbox gets this, with no trace of Alice:");
    step('4. Bob files it and answers, not knowing where his answer goes.');
    const bobs = idIn(await ask('decode-reply', { text: first, keep: true }));
    await ask('send', { conversation: bobs, body: 'At dusk. Come alone.\n' });
    const second = await receive("5. Alice's mailbox gets this, which only her keyring opens:");
    step('6. Alice reads it, and writes back. From now on the exit can read nothing.');
    await ask('decode-reply', { text: second, keep: true });
    await ask('send', { conversation: herons, body: 'I will be there.\n' });
    const third = await receive("7. Bob's mailbox gets an encrypted letter:");
    step('8. Bob files it. His thread shows that his own letter arrived.');
    await ask('decode-reply', { text: third, keep: true });
    await ask('read-conversation', { conversation: bobs });
    await ask('quit');
  } finally {
    server.stdin.end();
    await closed;
  }
}

export const demo: Action<object> = async (terminal) => {
  terminal.print(`Starting five remailers and a directory. ${NO_ANONYMITY}\n`);
  await onTestnet({}, startTestnet, (net) => converse(terminal, net));
  terminal.print(
    `\nThe network is stopped and its folder removed. To do the same from Emacs:\n\n  emacs -L ${shellWord(ELISP_FOLDER)} -l mixminion -f mixminion-demo\n`,
  );
};
