#!/usr/bin/env bash
# Installs the package into empty folders, from `npm pack` and from a git URL, and runs a user's job with each.
# Then it does what `weirflow init` tells a new user to do, and packages the repository's own service in a fresh clone.
set -euo pipefail
root="$(cd "$(dirname "$0")/../.." && pwd)"
scratch="$(mktemp -d)"
trap 'jobs -p | xargs -r kill; wait; rm -rf "$scratch"' EXIT
export AWS_EC2_METADATA_DISABLED=true

# With no credentials.
serverless() {
  env -i PATH="$PATH" HOME="$scratch" AWS_EC2_METADATA_DISABLED=true node_modules/.bin/serverless "$@"
}

package_service() {
  serverless package
  grep -q "$1" .serverless/cloudformation-template-update-stack.json
}

try_package() {
  local name="$1" spec="$2"
  mkdir "$scratch/$name"
  cd "$scratch/$name"
  echo {} > package.json
  npm install --prefer-offline --no-audit --no-fund --loglevel=error "$spec"
  test -f node_modules/weirflow/docs/getting-started.md
  cp node_modules/weirflow/examples/word-count/job.ts job.mts
  # Every entry point has all the declarations that it refers to.
  printf 'import "weirflow/%s";\n' testing snapshots serverless > entries.mts
  "$root/node_modules/.bin/tsc" --noEmit --strict --module nodenext \
    --typeRoots "$root/node_modules/@types" --types node job.mts entries.mts

  echo "a b a" | node_modules/.bin/weirflow run job.mts --input lines=- > counts.jsonl
  LC_ALL=C sort counts.jsonl | diff - <(printf '{"word":"%s","count":%s}\n' a 1 a 2 b 1)
  echo "Installed from $name, the package runs a job."

  node_modules/.bin/weirflow init my-job > /dev/null
  grep -F "\"weirflow\": \"${spec/#"$scratch"/file:../..}" my-job/package.json
}

try_commonjs() {
  mkdir commonjs
  cp "$root"/test/package/commonjs/* commonjs
  # Apart from the project, whose node_modules the next step takes over.
  npm install --prefix "$scratch/jest" --prefer-offline --no-audit --no-fund --loglevel=error jest@30.5.2
  "$scratch/jest/node_modules/.bin/jest" --rootDir commonjs --testRegex 'jest\.cjs$'
  node --test commonjs/node.cjs
  "$root/node_modules/.bin/tsc" --noEmit --strict --module node16 \
    --typeRoots "$root/node_modules/@types" --types node commonjs/types.cts
  printf '{"key":"a","value":%s}\n' 1 2 |
    node_modules/.bin/weirflow run commonjs/job.cjs --input in=- --format jsonl --backend memory | diff - <(echo 1)
  echo "A CommonJS project tests its job under Jest and under Node, and runs it."
}

try_new_project() {
  # With these, npm has only the project's tools left to fetch.
  mv node_modules my-job
  cd my-job
  npm install --prefer-offline --no-audit --no-fund --loglevel=error
  npm test
  # A mark in the installed settings shows that local runs and the plugin both build with them.
  local settings=node_modules/weirflow/esbuild.config.mjs marked
  marked="$(sed 's|^export default {|& footer: { js: "console.error(`marked-settings`);" },|' "$settings")"
  echo "$marked" > "$settings"
  node_modules/.bin/weirflow run job.ts --input hits=hits.jsonl > views.jsonl 2> run.log || { cat run.log; return 1; }
  grep -q marked-settings run.log
  grep -Fx '{"path":"/","views":2}' views.jsonl
  grep -Fx '{"path":"/","minute":"2025-05-05T12:00:00.000Z","views":2}' views.jsonl
  node_modules/.bin/weirflow estimate job.ts --input hits=hits.jsonl --rate 0.01 > estimate.txt
  grep -F 'those of "serverless.yml"' estimate.txt
  for views in 1 2; do
    serverless invoke local -f weirflow-operator-hits --data '{"path":"/"}' 2> invoke.log |
      diff - <(echo "{\"path\":\"/\",\"views\":$views}") || { cat invoke.log; return 1; }
  done
  package_service my-job-dev
  grep -q marked-settings .serverless/weirflow/operator/index.mjs

  : > dev.log
  node_modules/.bin/weirflow dev job.ts --port 0 2> dev.log &
  local dev=$! url
  until url="$(grep -m 1 -o 'http://[0-9.:]*' dev.log)"; do
    kill -0 "$dev" || { cat dev.log; return 1; }
    sleep 0.2
  done
  for file in "" dashboard/{main.js,style.css,icon.svg}; do
    curl --fail --silent --show-error --noproxy '*' --output /dev/null "$url/$file"
  done
  kill "$dev"
  wait "$dev" || true
  echo "A new project passes its test, runs, is invoked, packages, and has a dashboard."
}

# As in the tutorials, in the folder whose package.json npm has written.
try_init_in_place() {
  node_modules/.bin/weirflow init > /dev/null
  grep -F '"test": "tsc && vitest run"' package.json
  node_modules/.bin/weirflow run job.ts --input hits=hits.jsonl --backend memory > views.jsonl
  grep -Fx '{"path":"/","views":2}' views.jsonl
  echo "Where weirflow is all that is installed, the starter runs."
}

try_clone() {
  git clone --quiet "$scratch/repository" "$scratch/clone"
  cd "$scratch/clone"
  npm ci --prefer-offline --no-audit --no-fund --loglevel=error
  node esbuild.config.mjs
  mv .serverless/weirflow "$scratch/bundles"
  package_service page-views-dev
  diff --recursive --brief "$scratch/bundles" .serverless/weirflow
  test -z "$(git status --porcelain)"
  echo "A fresh clone packages its own service, from the same bundles as esbuild.config.mjs builds."
}

cd "$root"
try_package tarball "$scratch/$(npm pack --silent --pack-destination "$scratch" | tail -n 1)"
try_commonjs
try_new_project

# A repository of the files as they are now, committed or not.
mkdir "$scratch/repository"
cd "$root"
git ls-files -z --cached --others --exclude-standard | tar --null --ignore-failed-read -T - -c | tar -x -C "$scratch/repository"
cd "$scratch/repository"
git init --quiet
git add --all
git -c user.name=test -c user.email=test@example.com -c commit.gpgsign=false commit --quiet --message test
try_package git "git+file://$scratch/repository"
try_init_in_place
try_clone
