import { fail, hasReason, unlessDamaged } from '../../base/errors.js';
import { DAY, formatDate, midnightBefore, MINUTE } from '../../base/time.js';
import type { AuthorityAddress } from '../../config/invitation.js';
import { download } from '../../net/http.js';
import { tabulate } from '../../type3/directory/consensus.js';
import { Descriptor, splitAtDescriptors } from '../../type3/directory/descriptor.js';
import {
  Directory,
  formatSigned,
  MAX_DIRECTORY_SIZE,
  type DirectoryStatus,
} from '../../type3/directory/directory.js';
import { cleanText } from '../../type3/directory/sections.js';
import type { State } from '../state.js';
import { BallotBox } from './ballot-box.js';
import { troubleWith } from './trouble.js';

// The daily vote of section 7 of the directory specification, with one step more. Before they count, the
// authorities show each other the votes that they got. Without that, one that gave each peer another vote, and
// signed both results, would have two directories with a majority each.

/** Seconds before midnight UTC. The specification wants votes by 23:00, and signatures by 23:30. */
const VOTE_AT = 90 * MINUTE;
const VOTES_CLOSE = 50 * MINUTE;
const COUNT_AT = 35 * MINUTE;

const TIMEOUT = MINUTE;
const GRACE = 10 * MINUTE;

/** A bundle is a JSON list of texts. Each is checked by its signature, so the list needs none. */
function readBundle(text: string): string[] {
  try {
    const items: unknown = JSON.parse(text);
    return Array.isArray(items) ? items.filter((item) => typeof item === 'string') : [];
  } catch {
    return [];
  }
}

export class Election {
  private readonly box: BallotBox;
  private readonly peers: AuthorityAddress[];
  private troubleSince: number | undefined;
  private lastExchange = -Infinity;

  constructor(private readonly state: State) {
    this.box = state.registry.ballots;
    this.peers = this.box.group.slice(1);
  }

  /** Takes today's and tomorrow's votes as far as they can go. */
  async round(): Promise<void> {
    const { registry, clock } = this.state;
    const today = midnightBefore(clock());
    this.box.prune(today);
    await this.learnDescriptors();
    if (today + DAY - clock() <= VOTE_AT) {
      registry.vote(today + DAY);
      await this.advance(today + DAY);
    }
    await this.advance(today);
    registry.generate();
    this.report(today);
  }

  private async advance(day: number): Promise<void> {
    const { box } = this;
    if (box.has(day, 'vote') && !box.has(day, 'consensus')) {
      if (!box.has(day, 'seen')) await this.gatherVotes(day);
      if (box.has(day, 'seen')) await this.count(day);
    }
    const absent = box.absentees(day);
    const awaited = this.peers.filter((peer) => absent.includes(peer));
    await Promise.all(awaited.map((peer) => this.collect(day, peer)));
  }

  /** Whether to go on without some peers. After midnight their steps are not in time with ours, so all are needed. */
  private isPast(deadline: number, day: number): boolean {
    const left = day - this.state.clock();
    return left > 0 && left <= deadline;
  }

  private async fetch(
    { url }: AuthorityAddress,
    name: string,
    limit = MAX_DIRECTORY_SIZE,
  ): Promise<string | undefined> {
    const { settings, signal, log } = this.state;
    const options = { proxy: settings.proxy, timeout: TIMEOUT, signal, limit };
    try {
      return (await download(new URL(`${url}/${name}`), options)).toString('latin1');
    } catch (error) {
      if (!hasReason(error, 'network', 'damaged', 'too-large')) throw error;
      log.debug(error.message);
      return undefined;
    }
  }

  /** Reads a paper of the group for `day`, and fails with `damaged` on any other. */
  private read(text: string, status: DirectoryStatus, day: number): Directory {
    const paper = new Directory(text, status);
    if (paper.version !== '0.3' || paper.validAfter !== day || paper.validUntil !== day + DAY)
      fail('damaged', 'It is for another day. Check both clocks.');
    if (paper.voters.join('\n') !== this.box.voters.join('\n'))
      fail('damaged', 'It names other authorities, or other URLs. All must have the same Peer lines.');
    return paper;
  }

  /** A remailer may have published to some of the group only. Its approval stays each operator's own act. */
  private async learnDescriptors(): Promise<void> {
    const { settings, registry, clock } = this.state;
    if (Math.abs(clock() - this.lastExchange) < Math.min(settings.probeInterval, 5 * MINUTE)) return;
    this.lastExchange = clock();
    const lists = await Promise.all(this.peers.map((peer) => this.fetch(peer, 'current-raw-servers.gz')));
    const known = new Set(registry.known().map(({ text }) => text));
    for (const text of lists.flatMap((list) => splitAtDescriptors(cleanText(list ?? '')).descriptors)) {
      try {
        if (!known.has(text)) registry.submit(new Descriptor(text).verify());
      } catch (error) {
        if (!hasReason(error, 'damaged', 'bad-parameter', 'too-large')) throw error;
      }
    }
  }

  private async gatherVotes(day: number): Promise<void> {
    const { box, peers } = this;
    const take = async (peer: AuthorityAddress): Promise<void> => {
      const text = await this.fetch(peer, `${formatDate(day)}-vote.gz`);
      if (text === undefined) return;
      try {
        const vote = this.read(text, 'vote', day).verify([peer.fingerprint]);
        box.file(day, `vote ${peer.fingerprint}`, vote.text);
      } catch (error) {
        if (!hasReason(error, 'damaged')) throw error;
        this.state.log.warnHourly(`The vote of ${peer.url} is not counted. ${error.message}`);
      }
    };
    await Promise.all(peers.filter(({ fingerprint }) => !box.has(day, `vote ${fingerprint}`)).map(take));
    const votes = peers.flatMap(({ fingerprint }) => box.text(day, `vote ${fingerprint}`) ?? []);
    if (votes.length === peers.length || (this.isPast(VOTES_CLOSE, day) && box.isMajority(votes.length + 1)))
      box.file(day, 'seen', JSON.stringify(votes));
  }

  /** A vote counts if a member other than its author has got it, and nobody has got another by the same author. */
  private votesIn(bundles: Map<string, string>, day: number): Directory[] {
    const shown = [...bundles].flatMap(([witness, bundle]) =>
      readBundle(bundle)
        .slice(0, this.peers.length)
        .flatMap((text) => unlessDamaged(() => this.read(text, 'vote', day)) ?? [])
        .map((vote) => ({ witness, vote })),
    );
    return this.box.group.flatMap(({ fingerprint, url }) => {
      const [first, ...others] = shown
        .filter(({ witness }) => witness !== fingerprint)
        .flatMap(({ vote }) => unlessDamaged(() => vote.verify([fingerprint])) ?? []);
      if (others.every(({ signed }) => signed === first?.signed)) return first ?? [];
      this.box.file(day, `two-faced ${fingerprint}`, '');
      this.state.log.warnHourly(
        `${url} has signed different votes for ${formatDate(day)}, and none of them counts. Do not trust it.`,
      );
      return [];
    });
  }

  private async count(day: number): Promise<void> {
    const { box, peers } = this;
    const take = async (peer: AuthorityAddress): Promise<void> => {
      const limit = 2 * peers.length * MAX_DIRECTORY_SIZE;
      const text = await this.fetch(peer, `${formatDate(day)}-seen.gz`, limit);
      if (text !== undefined) box.file(day, `seen ${peer.fingerprint}`, text);
    };
    const lacking = (): AuthorityAddress[] =>
      peers.filter(({ fingerprint }) => !box.has(day, `seen ${fingerprint}`));
    await Promise.all(lacking().map(take));
    if (lacking().length > 0 && !this.isPast(COUNT_AT, day)) return;
    const bundles = box.fingerprints.map(
      (member, at) => [member, box.text(day, at === 0 ? 'seen' : `seen ${member}`) ?? ''] as const,
    );
    const votes = this.votesIn(new Map(bundles), day);
    const entries = tabulate(votes, box.group.length, day);
    if (box.isMajority(votes.length) && this.isAcceptable(entries.recommended, day))
      box.sign(day, 'consensus', formatSigned('consensus', day, box.voters, entries));
  }

  /** With one peer down, another could vote for none but its accomplices, and would then choose all paths. */
  private isAcceptable(recommended: string[], day: number): boolean {
    const ours = this.state.registry.recommended();
    const kept = ours.filter((name) => recommended.includes(name)).length;
    if (ours.length === 0 || 2 * kept > ours.length) return true;
    this.state.log.warnHourly(
      `The consensus for ${formatDate(day)} is not signed: it recommends ${kept} of the ${ours.length} remailers that this authority does. Compare "dir list" with the peers.`,
    );
    return false;
  }

  /** One consensus is signed for a day, and never a second. After an outage that may be the majority's. */
  private async collect(day: number, peer: AuthorityAddress): Promise<void> {
    const { box } = this;
    const text = await this.fetch(peer, `${formatDate(day)}.gz`);
    const theirs = text === undefined ? undefined : unlessDamaged(() => this.read(text, 'consensus', day));
    if (!theirs) return;
    const mayJoin = !box.has(day, 'consensus') && unlessDamaged(() => theirs.verify(box.fingerprints));
    if (mayJoin && this.isAcceptable([...theirs.recommended], day)) box.sign(day, 'consensus', theirs.signed);
    const ours = box.consensus(day);
    if (ours?.signed === theirs.signed) box.affix(ours, theirs);
    else if (ours)
      this.state.log.warnHourly(`${peer.url} has signed another directory for ${formatDate(day)}.`);
  }

  /** A vote that is under way is no trouble yet. */
  private report(today: number): void {
    const { clock, log } = this.state;
    const trouble = troubleWith(this.box, today);
    const hasLasted = Math.abs(clock() - (this.troubleSince ?? clock())) >= GRACE;
    if (hasLasted)
      log.warnHourly(trouble ?? `All of the group have now signed the directory of ${formatDate(today)}.`);
    this.troubleSince = trouble === undefined ? undefined : (this.troubleSince ?? clock());
  }
}
