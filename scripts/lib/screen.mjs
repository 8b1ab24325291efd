/** The cells of `tmux capture-pane -e`, row by row. Colours are palette numbers; undefined is the theme's own. */
export function cellsOf(capture) {
  let pen = {};
  return capture.split('\n').map((line) =>
    line.split('\x1b').flatMap((piece, index) => {
      const [, codes, text] = index === 0 ? ['', undefined, piece] : /^\[([\d;]*)m(.*)/s.exec(piece);
      if (codes !== undefined) pen = applyCodes(pen, codes);
      return [...text].map((char) => ({ char, ...pen }));
    }),
  );
}

function applyCodes(before, codes) {
  let pen = { ...before };
  for (const [, layer, colour, simple] of (codes || '0').matchAll(/([34])8;5;(\d+)|(\d+)/g)) {
    const code = Number(simple);
    if (layer) pen[layer === '3' ? 'foreground' : 'background'] = Number(colour);
    else if (code === 0) pen = {};
    else if (code === 1) pen.bold = true;
    else if (code === 4) pen.underline = true;
    else if (code === 49) pen.background = undefined;
    else if (code >= 30 && code <= 39) pen.foreground = code === 39 ? undefined : code - 30;
  }
  return pen;
}
