// Asking the server for something that changes faster than it answers.

/** How long after a failure the same is asked again. */
export const RETRY_MS = 2000;

/** One request at a time: whatever was wanted meanwhile, only the latest is asked for. */
export class Latest {
  /** `load(request)` is async. `answered()` is called whenever `answer` has changed, and should `want` again. */
  constructor(load, answered) {
    this.load = load;
    this.answered = answered;
    this.answer = null;
  }

  get isCurrent() {
    return this.answer !== null && this.answeredKey === this.wantedKey;
  }

  /** The last answer stays while the next one comes, unless that is about another subject. */
  turnTo(subject) {
    const key = JSON.stringify(subject);
    if (key === this.subject) return;
    this.subject = key;
    this.answer = null;
    this.pending = null;
  }

  /** A failure is answered as `{problem}`. */
  async want(request) {
    const key = JSON.stringify(request);
    this.wantedKey = key;
    if (this.pending || this.isCurrent) return;
    clearTimeout(this.retry);
    const pending = this.load(request).catch((error) => ({ problem: error.message }));
    this.pending = pending;
    const answer = await pending;
    if (this.pending !== pending) return;
    this.pending = null;
    this.answer = answer;
    this.answeredKey = key;
    if (answer.problem) this.retry = setTimeout(() => this.askAgain(), RETRY_MS);
    this.answered();
  }

  askAgain() {
    this.answeredKey = null;
    this.answered();
  }
}
