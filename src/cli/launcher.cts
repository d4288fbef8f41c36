#!/usr/bin/env node
// Runs the bundle that the build puts beside it.
// eslint-disable-next-line @typescript-eslint/no-require-imports -- CommonJS starts sooner.
import codeCache = require('./code-cache.cjs');

const { readFileSync } = process.getBuiltinModule('node:fs');
const { Script } = process.getBuiltinModule('node:vm');

const filename = `${__dirname}/bundle.js`;
const bundle = readFileSync(filename);
const script = new Script(bundle.toString(), { filename, cachedData: codeCache.readCodeCache(bundle) });
(script.runInThisContext() as (load: NodeJS.Require, filename: string) => void)(require, filename);
