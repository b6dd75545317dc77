// A module hook that resolves "weirflow" as the given package resolves its own name.
let parentURL;

export function initialize(packageUrl) {
  parentURL = packageUrl;
}

export function resolve(specifier, context, next) {
  return next(specifier, /^weirflow($|\/)/.test(specifier) ? { ...context, parentURL } : context);
}
