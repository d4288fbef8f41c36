import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { fail, MixminionError } from '../base/errors.js';
import { timerDelay } from '../base/time.js';
import {
  objectionTo,
  SMTP_SERVICES,
  type Login,
  type MailRoute,
  type SmtpServer,
} from '../config/mail-route.js';
import { causeOf } from '../net/causes.js';
import { dial, type DialOptions } from '../net/dial.js';
import { refusedLogin, usesToken, withoutSecret, withPassword } from './password.js';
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

const ENQUIRY = 'ENQUIRY';
const TOKEN = 'TOKEN';

interface Posting {
  envelope: Envelope;
  /** Without it the server is only asked whether it would take the envelope. */
  mail?: Buffer;
}

/** Connects and logs in. */
async function converse(
  server: SmtpServer,
  pass: string | undefined,
  { envelope, mail }: Posting,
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
    name: envelope.hello ?? '[127.0.0.1]',
    secure: server.security === 'tls',
    requireTLS: server.security === 'starttls',
    ignoreTLS: server.security === 'none',
    tls: {
      ca,
      host: server.host,
      servername: isIP(server.host) ? undefined : server.host,
      rejectUnauthorized: server.security !== 'opportunistic',
    },
    // nodemailer lets commands of one's own be sent only under the name of a login.
    customAuth: {
      [TOKEN]: async (session) => {
        const secret = `user=${server.login?.user ?? ''}\x01auth=Bearer ${pass ?? ''}\x01\x01`;
        const first = await session.sendCommand(`AUTH XOAUTH2 ${Buffer.from(secret).toString('base64')}`);
        // A refusal comes as a challenge, which must be answered.
        const { status } = first.status === 334 ? await session.sendCommand('') : first;
        if (status !== 235) throw new Error('Invalid login');
      },
      [ENQUIRY]: async (session) => {
        for (const command of [`MAIL FROM:<${envelope.from}>`, `RCPT TO:<${envelope.to}>`, 'RSET']) {
          const { status, response } = await session.sendCommand(command);
          if (status >= 300) throw new Error(`it answers ${command} with ${response}`);
        }
      },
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
        const { from, to, isAscii } = envelope;
        if (mail) smtp.send({ from, to: [to], use8BitMime: !isAscii }, mail, then(resolve));
        else smtp.login({ method: ENQUIRY, user: '-', pass: '-' }, then(resolve));
      };
      smtp.on('error', reject).on('end', () => reject(new Error('the connection was cut')));
      const logIn = (login: Login): void => {
        const { _supportedAuth: offered = [] } = smtp as { _supportedAuth?: string[] };
        const method = usesToken(login, offered) ? TOKEN : undefined;
        smtp.login({ user: login.user, pass, method }, (error) => {
          const { response = '' } = (error ?? {}) as { response?: string };
          const answer = withoutSecret(causeOf(error), pass);
          const failure = /^53[045]/.test(response)
            ? refusedLogin('SMTP', login, offered, answer)
            : new Error(answer);
          then(send)(error && failure);
        });
      };
      smtp.connect(then(() => (server.login ? logIn(server.login) : send())));
    });
    smtp.quit();
    socket.unref();
  } catch (error) {
    smtp.close();
    socket.destroy();
    throw isPermanent(error, envelope.to) ? new PermanentRefusal('network', causeOf(error)) : error;
  } finally {
    options.signal?.removeEventListener('abort', abort);
  }
}

/** Fails unless `server` takes the login and the `posting`. */
export async function useSmtp(server: SmtpServer, options: DialOptions, posting: Posting): Promise<void> {
  const objection = objectionTo(server, options.proxy);
  if (objection !== undefined) fail('bad-config', objection);
  const talk = (pass?: string): Promise<void> => converse(server, pass, posting, options);
  await (server.login
    ? withPassword({ ...server, services: SMTP_SERVICES }, server.login, options, talk)
    : talk());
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
  const outcome = code === null ? 'was stopped' : `exited with status ${code}`;
  throw new Failure('network', `${program} ${outcome}`);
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
