import type { Login } from '../../config/mail-route.js';
import type { Endpoint } from '../../config/values.js';
import type { WantedLogin } from '../api/index.js';

interface Server extends Endpoint {
  login: Login | undefined;
}

export function wantedLogin({ host, port, login }: Server, services?: string[]): WantedLogin | undefined {
  return login && login.pass === undefined && !login.command
    ? { host, port, user: login.user, services }
    : undefined;
}

const keyOf = ({ host, port, user }: WantedLogin): string => JSON.stringify([host.toLowerCase(), port, user]);

/** The passwords that an editor has looked up for this process. They never reach the disk. */
export class Passwords {
  constructor(readonly given: ReadonlyMap<string, string> = new Map()) {}

  with(login: WantedLogin, password: string): Passwords {
    return new Passwords(new Map(this.given).set(keyOf(login), password));
  }

  applyTo<One extends Server>(server: One): One {
    const wanted = wantedLogin(server);
    const pass = wanted && this.given.get(keyOf(wanted));
    return wanted && pass !== undefined
      ? { ...server, login: { ...server.login, user: wanted.user, pass } }
      : server;
  }
}
