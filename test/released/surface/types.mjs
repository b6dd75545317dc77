import { readFileSync } from "node:fs";
import { join } from "node:path";
import { API, ModuleKind, ScriptTarget, SymbolFlags } from "typescript/sync";

/**
 * Each export of an installed package, and all that its declarations lead to: `.member`, `(0)` for a parameter, `()`
 * for a result, and `= "choice"`. A type that has lines of its own is not spelled out again where it is used. Those
 * are the exports, or with `recorded` the exports of that earlier surface, so that exporting a type changes no line.
 */
export function typeSurface(folder, recorded) {
  const { exports } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const entryPoints = Object.entries(exports).flatMap(([path, { types }]) =>
    types ? { module: `weirflow${path.slice(1)}`, file: join(folder, types) } : [],
  );
  const api = new API({ cwd: folder });
  try {
    const options = { strict: true, module: ModuleKind.NodeNext, target: ScriptTarget.ES2023, types: [] };
    const { checker } = api
      .createProgram(
        entryPoints.map(({ file }) => file),
        options,
      )
      .getProject();
    const exported = entryPoints.flatMap(({ module, file }) =>
      checker.getExportsOfModule(checker.getSymbolOfSourceFile(file)).map((symbol) => ({
        path: `${module} ${symbol.name}`,
        symbol: symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol,
      })),
    );
    const named = exported.filter(({ path }) => recorded?.includes(path) ?? true).map(({ symbol }) => symbol.id);
    const linesOf = describer(checker, join(folder, "dist"), new Set(named));
    return exported.flatMap(({ path, symbol }) => [
      path,
      ...(symbol.flags & SymbolFlags.Type ? linesOf(path, checker.getDeclaredTypeOfSymbol(symbol)) : []),
      ...(symbol.flags & SymbolFlags.Value
        ? [`${path} is a value`, ...linesOf(path, checker.getTypeOfSymbol(symbol))]
        : []),
    ]);
  } finally {
    api.close();
  }
}

function describer(checker, dist, named) {
  const isOwn = (symbol) => symbol.declarations.some(({ path }) => path.toLowerCase().startsWith(dist.toLowerCase()));

  /** `within` has the types on the way here, and their symbols. It is empty at an export itself. */
  function linesOf(path, type, within = []) {
    const symbols = [type.getAliasSymbol(), type.getSymbol()].filter((symbol) => symbol && isOwn(symbol));
    const marks = [`type ${type.id}`, ...symbols.map(({ id }) => id)];
    if (within.length > 0 && marks.some((mark) => named.has(mark) || within.includes(mark))) return [];
    const inner = (suffix, part) => linesOf(path + suffix, part, [...within, ...marks]);

    if (type.isStringLiteralType()) return [`${path} = ${JSON.stringify(type.value)}`];
    if (type.isUnionType() || type.isIntersectionType()) return type.getTypes().flatMap((part) => inner("", part));
    if (!type.isObjectType()) return [];
    const isForeign = type.isTypeReference() && !(type.getSymbol() && isOwn(type.getSymbol()));
    // Such as an array or a promise.
    if (isForeign) return checker.getTypeArguments(type).flatMap((part) => inner("", part));

    const members = type.getProperties().filter((member) => isOwn(member) && !/^(__@|#)/.test(member.name));
    const reach = (suffix, symbol) => [path + suffix, ...inner(suffix, checker.getTypeOfSymbol(symbol))];
    return [
      ...members.flatMap((member) => reach(`.${member.name}`, member)),
      ...type
        .getCallSignatures()
        .flatMap((signature) => [
          ...signature.getParameters().flatMap((parameter, index) => reach(`(${index})`, parameter)),
          ...inner("()", signature.getReturnType()),
        ]),
    ];
  }
  return linesOf;
}
