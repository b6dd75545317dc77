import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { ordersJob } from "../jobs/orders.mjs";

/** The routes that are served. `engine` has the engine's own functions. */
export function routeSurface({ createApi, createIngest, memoryPlatform, resolveJob }) {
  const job = resolveJob(ordersJob({ commit() {} }));
  return Object.entries({ api: createApi, ingest: createIngest }).flatMap(([name, create]) =>
    create(memoryPlatform(), job).routes.map(
      ({ method, path }) => `${name} ${method} ${path.replace(/:\w+(\{.*?\})?/g, "*")}`,
    ),
  );
}

/** Their parameters, statuses and fields, from the OpenAPI file, against which the tests of the API hold every answer. */
export function fieldSurface(checkout) {
  const spec = parse(readFileSync(join(checkout, "docs/openapi.yaml"), "utf8"), { maxAliasCount: -1 });
  const resolve = ({ $ref, ...rest }) => {
    const target = $ref
      ?.split("/")
      .slice(1)
      .reduce((node, name) => node[name], spec);
    return target ? { ...resolve(target), ...rest } : rest;
  };

  function fieldsOf(path, given) {
    if (typeof given !== "object") return [];
    const { properties = {}, items, additionalProperties, ...schema } = resolve(given);
    const parts = ["allOf", "anyOf", "oneOf"].flatMap((name) => schema[name] ?? []);
    const choices = schema.enum ?? (schema.const === undefined ? [] : [schema.const]);
    return [
      ...choices.map((choice) => `${path} = ${JSON.stringify(choice)}`),
      ...parts.flatMap((part) => fieldsOf(path, part)),
      ...fieldsOf(`${path}[]`, items),
      ...fieldsOf(`${path}.*`, additionalProperties),
      ...Object.entries(properties).flatMap(([name, field]) => [
        `${path}.${name}`,
        ...fieldsOf(`${path}.${name}`, field),
      ]),
    ];
  }
  const bodyOf = (path, body) => fieldsOf(path, resolve(body).content?.["application/json"]?.schema);

  function linesOf(route, { parameters = [], requestBody = {}, responses }) {
    const named = parameters.map(resolve).filter((parameter) => parameter.in !== "path");
    return [
      ...named.flatMap(({ name, schema }) => [`${route} ?${name}`, ...fieldsOf(`${route} ?${name}`, schema)]),
      ...bodyOf(`${route} body`, requestBody),
      ...Object.entries(responses).flatMap(([status, body]) => [
        `${route} ${status}`,
        ...bodyOf(`${route} ${status}`, body),
      ]),
    ];
  }

  return Object.entries(spec.paths).flatMap(([path, item]) =>
    Object.entries(item).flatMap(([method, operation]) =>
      method === "parameters" ? [] : linesOf(`${method.toUpperCase()} ${path.replace(/\{\w+}/g, "*")}`, operation),
    ),
  );
}
