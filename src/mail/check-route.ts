import { accessSync, constants } from 'node:fs';
import { fail } from '../base/errors.js';
import type { DeliveryRoute } from '../config/mail-route.js';
import { causeOf } from '../net/causes.js';
import { dial } from '../net/dial.js';

/** For a daemon's doctor: says where its mail goes, and fails where that cannot be reached. */
export async function checkRoute(route: DeliveryRoute, timeout: number): Promise<string> {
  if (route.kind === 'maildir') return `Mail is filed in ${route.path}.`;
  if (route.kind === 'sendmail') {
    const [program = ''] = route.command;
    if (program.includes('/')) accessSync(program, constants.X_OK);
    return `Mail goes to ${program}.`;
  }
  const place = `${route.server.host}:${route.server.port}`;
  const socket = await dial(route.server, { proxy: undefined, timeout }).catch((error: unknown) =>
    fail(
      'network',
      `The mail server ${place} cannot be reached: ${causeOf(error)}. Mail waits until it can.`,
    ),
  );
  socket.destroy();
  return `The mail server ${place} takes connections.`;
}
