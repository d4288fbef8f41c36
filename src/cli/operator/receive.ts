import { classify } from '../../base/errors.js';
import { loadRemailerSettings } from '../../config/remailer-settings.js';
import { receiveMail } from '../../remailer/gateways/receive.js';
import { TryAgain } from '../exit-codes.js';
import type { Action } from '../terminal.js';
import { findSettings } from './daemon.js';

export const receive: Action<object> = async (_terminal, { config, network }) => {
  try {
    await receiveMail(loadRemailerSettings(findSettings(config, 'mixminiond.conf')), process.stdin, network);
  } catch (error) {
    const { reason, message } = classify(error);
    throw new TryAgain(reason, message);
  }
};
