// Prints an API's response: unchanged in a pipe, and safe and readable on a terminal.
import type { IncomingMessage } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { systemCode } from '../../common/errors';
import { isTooDeep, jsonTokens } from '../../common/json';
import { escapeControls } from '../../common/text';
import { headBytes } from '../../proxy/headers';
import type { Cli } from '../context';
import { stdoutError } from '../context';

/** Larger JSON is printed as it arrives, without indentation. */
const MAX_INDENTED_LENGTH = 8 * 1024 * 1024;

export async function printResponse(cli: Cli, response: IncomingMessage, withHeaders = false): Promise<void> {
  const stdout = cli.stdout();
  const { httpVersion, statusCode, statusMessage, rawHeaders } = response;
  const head = withHeaders
    ? headBytes(`HTTP/${httpVersion} ${statusCode} ${statusMessage}`, rawHeaders)
    : Buffer.alloc(0);
  let readError: unknown;
  async function* output(): AsyncGenerator<Buffer | string> {
    try {
      yield stdout.isTTY ? escapeControls(head.toString()) : head;
      yield* stdout.isTTY ? forTerminal(response) : response;
    } catch (error) {
      readError = error;
    }
  }
  try {
    await pipeline(output, stdout, { end: false });
  } catch (error) {
    // With EPIPE, the reader has had enough, as with `| head -1`.
    if (systemCode(error) !== 'EPIPE') throw stdoutError(error);
    return;
  }
  if (readError) throw readError;
}

async function* forTerminal(response: IncomingMessage): AsyncGenerator<string> {
  let mayIndent = /^[^;]*[/+]json\s*(;|$)/i.test(response.headers['content-type'] ?? '');
  let held = '';
  let endsWithNewline = true;
  for await (const text of response.setEncoding('utf8') as AsyncIterable<string>) {
    held += text;
    mayIndent &&= held.length <= MAX_INDENTED_LENGTH;
    if (mayIndent) continue;
    yield escapeControls(held);
    endsWithNewline = held.endsWith('\n');
    held = '';
  }
  if (held) yield `${escapeControls(indentJson(held)).trimEnd()}\n`;
  else if (!endsWithNewline) yield '\n';
}

/** Works on the text, because parsing and printing would round large numbers and reorder numeric keys. */
function indentJson(text: string): string {
  try {
    if (isTooDeep(JSON.parse(text))) return text;
  } catch {
    return text;
  }
  let depth = 0;
  const newLine = (): string => `\n${'  '.repeat(depth)}`;
  const pieces = jsonTokens(text).map((token) => {
    if (token === '{' || token === '[') depth++;
    if (token === '}' || token === ']') depth--;
    if (['{', '[', ','].includes(token)) return token + newLine();
    if (token === '}' || token === ']') return newLine() + token;
    return token === ':' ? ': ' : token;
  });
  return pieces.join('');
}
