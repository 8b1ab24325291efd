export type Json = Record<string, unknown>;

export function isObject(value: unknown): value is Json {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Returns undefined unless `text` is a JSON object. The parser's error is discarded, because it quotes the input. */
export function parseObject(text: string): Json | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Returns a non-empty string unchanged, and a number as a string. Returns undefined for anything else. */
export function asText(value: unknown): string | undefined {
  if (typeof value === 'number') return String(value);
  return typeof value === 'string' && value !== '' ? value : undefined;
}

/** Like `asText`, and it also accepts a list with one item. */
export function asSingleText(value: unknown): string | undefined {
  return asText(Array.isArray(value) && value.length === 1 ? value[0] : value);
}

/** Returns the strings in a list. A single string counts as a list with one item. */
export function asList(value: unknown): string[] | undefined {
  if (typeof value === 'string') return [value];
  return Array.isArray(value) ? value.filter((item) => typeof item === 'string') : undefined;
}

/** This is far deeper than any real data, but too shallow to overflow the stack of a parser or of JSON.stringify. */
export const MAX_DEPTH = 1000;

export function isTooDeep(value: unknown, levels = MAX_DEPTH): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((item) => isTooDeep(item, levels - 1));
}

/** Splits valid JSON into its strings, other values and punctuation. An empty object or list is one token. */
export function jsonTokens(text: string): string[] {
  const tokens = text.match(/"[^"\\]*(?:\\.[^"\\]*)*"|\{\s*\}|\[\s*\]|[{}[\],:]|[^\s{}[\],:"]+/g) ?? [];
  return tokens.map((token) => (token.startsWith('"') ? token : token.replace(/\s/g, '')));
}
