import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { MixminionError, fail } from '../base/errors.js';
import { timerDelay } from '../base/time.js';
import { objectionTo, type MailRoute, type SmtpServer } from '../config/mail-route.js';
import { causeOf, dial, type DialOptions } from '../net/dial.js';
import { withPassword } from './password.js';
import { exitRefusesRecipient, refusesRecipient } from './refusals.js';

export interface Envelope {
  from: string;
  to: string;
  /** The name to greet with. Node's own default would be this machine's. */
  hello?: string;
  /** The mail is ASCII, and is not announced as anything else. */
  isAscii?: boolean;
}

/** The recipient was refused for good, so trying again is pointless. */
export class PermanentRefusal extends MixminionError {}

function isPermanent(error: unknown, recipient: string): boolean {
  const { response = '', command } = error as { response?: string; command?: string };
  return command === 'RCPT TO' && refusesRecipient(response, recipient);
}

interface Posting {
  envelope: Envelope;
  mail: Buffer;
}

/** Connects and logs in. Without a `posting` it then leaves, which shows that the server works. */
async function converse(
  server: SmtpServer,
  pass: string | undefined,
  posting: Posting | undefined,
  options: DialOptions,
): Promise<void> {
  const { default: SmtpConnection } = await import('nodemailer/lib/smtp-connection');
  const ca = server.caFile === undefined ? undefined : readFileSync(server.caFile);
  const socket = await dial(server, options);
  const timeout = timerDelay(options.timeout);
  const smtp = new SmtpConnection({
    connection: socket,
    host: server.host,
    port: server.port,
    name: posting?.envelope.hello ?? '[127.0.0.1]',
    secure: server.security === 'tls',
    requireTLS: server.security === 'starttls',
    ignoreTLS: server.security === 'none',
    tls: {
      ca,
      host: server.host,
      servername: isIP(server.host) ? undefined : server.host,
      rejectUnauthorized: server.security !== 'opportunistic',
    },
    connectionTimeout: timeout,
    greetingTimeout: timeout,
    socketTimeout: timeout,
  });
  const abort = (): void => void socket.destroy();
  options.signal?.addEventListener('abort', abort);
  try {
    await new Promise<void>((resolve, reject) => {
      const then = (next: () => void) => (error?: Error | null) => (error ? reject(error) : next());
      const send = (): void => {
        const { from, to = '', isAscii } = posting?.envelope ?? {};
        if (posting) smtp.send({ from, to: [to], use8BitMime: !isAscii }, posting.mail, then(resolve));
        else resolve();
      };
      smtp.on('error', reject).on('end', () => reject(new Error('the connection was cut')));
      smtp.connect(
        then(() => (server.login ? smtp.login({ user: server.login.user, pass }, then(send)) : send())),
      );
    });
    smtp.quit();
    socket.unref();
  } catch (error) {
    smtp.close();
    socket.destroy();
    throw posting && isPermanent(error, posting.envelope.to)
      ? new PermanentRefusal('network', causeOf(error))
      : error;
  } finally {
    options.signal?.removeEventListener('abort', abort);
  }
}

/** Fails unless `server` answers and takes the login; and takes the `posting`, if there is one. */
export async function useSmtp(server: SmtpServer, options: DialOptions, posting?: Posting): Promise<void> {
  const objection = objectionTo(server, options.proxy);
  if (objection !== undefined) fail('bad-config', objection);
  const talk = (pass?: string): Promise<void> => converse(server, pass, posting, options);
  await (server.login ? withPassword(server, server.login, options, talk) : talk());
}

/** With `-t` the command reads the recipient from the mail. Otherwise it follows `--`, so it is never an option. */
async function submitByCommand(
  [program = '', ...rest]: string[],
  to: string,
  mail: Buffer,
  options: DialOptions,
): Promise<void> {
  const recipient = rest.some((word) => /^-[it]*t[it]*$|^--read-recipients$/.test(word)) ? [] : ['--', to];
  const child = spawn(program, [...rest, ...recipient], {
    stdio: ['pipe', 'ignore', 'ignore'],
    signal: options.signal,
  });
  const timer = setTimeout(() => child.kill('SIGKILL'), timerDelay(options.timeout));
  // A command that stops reading says why in its exit code.
  child.stdin.on('error', () => child.stdin.destroy()).end(mail);
  const [code] = (await once(child, 'close').finally(() => clearTimeout(timer))) as [number | null];
  if (code === 0) return;
  const Failure = exitRefusesRecipient(code) ? PermanentRefusal : MixminionError;
  throw new Failure(
    'network',
    code === null ? `${program} was stopped` : `${program} exited with status ${code}`,
  );
}

/** Hands one mail, with LF line ends, to one recipient. */
export function submitMail(
  route: MailRoute,
  envelope: Envelope,
  mail: Buffer,
  options: DialOptions,
): Promise<void> {
  return route.kind === 'smtp'
    ? useSmtp(route.server, options, { envelope, mail })
    : submitByCommand(route.command, envelope.to, mail, options);
}
