import { closeSync, openSync } from 'node:fs';
import { classify, fail } from '../../base/errors.js';
import { readYesOrNo } from '../../base/text.js';
import { readLine } from '../passphrase.js';

/** Asks on standard error, and reads lines from a descriptor: not a byte more, so that a message may follow. */
export class Questions {
  constructor(private readonly descriptor: number) {}

  tell(text: string): void {
    process.stderr.write(`${text}\n`);
  }

  /** An empty answer stands for `usual`. */
  ask(question: string, usual?: string): string {
    process.stderr.write(`${question}${usual ? ` [${usual}]` : ''} `);
    const answer =
      readLine(this.descriptor, 'an answer') ??
      fail('cancelled', 'The questions were not all answered. To do without them, give --yes.');
    return answer.trim() === '' && usual === undefined ? this.ask(question) : answer.trim() || (usual ?? '');
  }

  /** Asks until `check` takes the answer. */
  askFor(question: string, check: (answer: string) => unknown, usual?: string): string {
    for (;;) {
      const answer = this.ask(question, usual);
      try {
        check(answer);
        return answer;
      } catch (error) {
        this.tell(classify(error).message);
      }
    }
  }

  /** For a question that may well be left open. */
  askUnlessEnded(question: string): string | undefined {
    process.stderr.write(`${question} `);
    return readLine(this.descriptor, 'an answer')?.trim();
  }

  confirm(question: string, usual: boolean): boolean {
    const answer = readYesOrNo(this.ask(`${question} (yes or no)`, usual ? 'yes' : 'no'));
    return answer ?? this.confirm(question, usual);
  }

  /** Each choice is its name and what to say of it. The first is the usual one. */
  choose<Name extends string>(question: string, choices: [Name, string][]): Name {
    choices.forEach(([, text], at) => this.tell(`  ${at + 1}. ${text}`));
    for (;;) {
      const answer = this.ask(question, '1').toLowerCase();
      const chosen = choices.find(([name], at) => answer === name || answer === String(at + 1));
      if (chosen) return chosen[0];
      this.tell(`Type a number from 1 to ${choices.length}.`);
    }
  }
}

/** Runs `work` with the user's terminal, as standard input may hold a message. Without one it gives false. */
export async function onTerminal(work: (questions: Questions) => Promise<boolean>): Promise<boolean> {
  if (!process.stderr.isTTY) return false;
  let descriptor: number;
  try {
    descriptor = openSync('/dev/tty', 'r');
  } catch {
    return false;
  }
  return work(new Questions(descriptor)).finally(() => closeSync(descriptor));
}
