// Makes devlogin take its macOS path, with a stand-in for @napi-rs/keyring whose state is in a JSON file.
const { readFileSync, writeFileSync } = require('node:fs');
const Module = require('node:module');

Object.defineProperty(process, 'platform', { value: 'darwin' });

function withState(work) {
  const state = JSON.parse(readFileSync(process.env.SIMULATED_KEYCHAIN));
  try {
    return work(state);
  } finally {
    writeFileSync(process.env.SIMULATED_KEYCHAIN, JSON.stringify(state));
  }
}

class AsyncEntry {
  constructor(_service, name) {
    this.name = name;
  }
  async getSecret() {
    return withState(({ entries }) => entries[this.name] && Buffer.from(entries[this.name]));
  }
  async setSecret(secret) {
    withState((state) => {
      if (state.cancellations-- > 0) throw new Error('Platform failure: User canceled the operation.');
      state.entries[this.name] = secret.toString();
    });
  }
  async deleteCredential() {
    withState(({ entries, ignoresDelete }) => ignoresDelete || delete entries[this.name]);
  }
}

const realLoad = Module._load;
Module._load = (name, ...rest) => (name === '@napi-rs/keyring' ? { AsyncEntry } : realLoad(name, ...rest));
