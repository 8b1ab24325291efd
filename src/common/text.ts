// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters to find
const CONTROL_CHARACTERS = /[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

/** Returns the text as one line, without characters that could control a terminal or reorder the displayed text. */
export function printable(text: string): string {
  return text.replace(CONTROL_CHARACTERS, ' ').replace(/ {2,}/g, ' ').trim();
}

/** Returns JSON on one line. It also escapes the control characters that JSON allows unescaped. */
export function printableJson(value: unknown, replacer?: (key: string, item: unknown) => unknown): string {
  return escapeControls(JSON.stringify(value, replacer));
}

/** Writes control characters as JSON escapes, except for line breaks and tabs. */
export function escapeControls(text: string): string {
  return text
    .replaceAll('\r\n', '\n')
    .replace(CONTROL_CHARACTERS, (char) =>
      '\n\t'.includes(char) ? char : `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
}

export function shorten(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length)}…` : text;
}

/** Decodes text in the encodings that editors and shells use: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  const text = encoding === 'utf16be' ? Buffer.from(bytes).swap16().toString('utf16le') : bytes.toString(encoding);
  return text.startsWith('\ufeff') ? text.slice(1) : text;
}

/** UTF-16 is recognised by its byte-order mark or, if there is none, by the zero byte in its first character. */
function encodingOf(bytes: Buffer): 'utf8' | 'utf16le' | 'utf16be' {
  const [first, second] = [bytes[0], bytes[1]];
  if (bytes.length % 2 !== 0) return 'utf8';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf16be';
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf16le';
  return 'utf8';
}

/** The distinct items of a list written with spaces or commas. */
export function splitList(text: string | undefined): string[] {
  return [...new Set(text?.split(/[\s,]+/).filter(Boolean))];
}

/** Formats a duration in the largest suitable unit, such as "45 s" or "3 h". */
export function duration(ms: number): string {
  const seconds = Math.abs(ms) / 1000;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
}

export function withoutQuotes(text: string): string {
  return text.replace(/^(["'])(.*)\1$/, '$2');
}
