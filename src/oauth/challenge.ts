// The WWW-Authenticate header (RFC 9110 §11.6.1).

export interface Challenge {
  /** In lower case. The names of the parameters are in lower case too. */
  scheme: string;
  params: Map<string, string>;
}

/**
 * Matches a word with an optional quoted or unquoted value, or else any single character. A quoted value that is never
 * closed extends to the end of the header.
 */
const HEADER_PART =
  /(?<word>[\w!#$%&'*+.^`|~-]+)(?:[ \t]*=[ \t]*(?:"(?<quoted>(?:[^"\\]|\\.)*)(?<closingQuote>"?)|(?<unquoted>[^\s,]*)))?|./gs;

export function readChallenges(header: string): Challenge[] {
  const challenges: Challenge[] = [];
  let mayStartChallenge = true;
  for (const { 0: part, groups = {} } of header.matchAll(HEADER_PART)) {
    const { word, quoted, closingQuote, unquoted } = groups;
    if (!word) {
      mayStartChallenge ||= part === ',';
      continue;
    }
    const name = word.toLowerCase();
    const value = closingQuote ? quoted?.replace(/\\(.)/gs, '$1') : unquoted;
    const params = challenges.at(-1)?.params;
    if (part === word && mayStartChallenge) challenges.push({ scheme: name, params: new Map() });
    else if (value !== undefined && !params?.has(name)) params?.set(name, value);
    mayStartChallenge = false;
  }
  return challenges;
}
