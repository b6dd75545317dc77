const MAX_REMEMBERED = 64;

/** For texts of times. The windows of all keys share a few, and so large a number is slow to print. */
export function remembering(textOf: (time: number) => string): (time: number) => string {
  const recent = new Map<number, string>();
  return (time) => {
    const known = recent.get(time);
    if (known !== undefined) return known;
    if (recent.size === MAX_REMEMBERED) recent.clear();
    const text = textOf(time);
    recent.set(time, text);
    return text;
  };
}
