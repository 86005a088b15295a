/**
 * What each job of the form was made from, since the server drops a job's inputs. It is kept in this browser for
 * as long as the server keeps the job's matrix. Where the browser stores nothing, a job just has no source.
 */

import { call } from "./api.js";

export const KEPT_SECONDS = 24 * 60 * 60;
const STORE = "sources";

/**
 * @param {string} jobId
 * @param {Source} source
 */
export function remember(jobId, source) {
  const record = { ...source, until: Date.now() + 1000 * KEPT_SECONDS };
  return transact((store) => store.put(record, jobId));
}

/**
 * @param {string} jobId
 * @returns {Promise<Source | undefined>}
 */
export function recall(jobId) {
  return transact((store) => store.get(jobId));
}

/**
 * Also removes the matrix that the form stored, once no job has it as its source.
 * @param {string} jobId
 */
export async function forget(jobId) {
  const source = await recall(jobId);
  await transact((store) => store.delete(jobId));
  const matrix = source?.matrix;
  if (matrix && (await transact((store) => store.index("matrix").count(matrix))) === 0) {
    await call("DELETE", `v1/matrices/${matrix}`).catch(() => {});
  }
}

export function forgetAll() {
  return transact((store) => store.clear());
}

export async function forgetExpired() {
  const expired = await transact((store) =>
    store.index("until").getAllKeys(IDBKeyRange.upperBound(Date.now())),
  );
  for (const jobId of expired ?? []) await transact((store) => store.delete(jobId));
}

/**
 * @template T
 * @param {(store: IDBObjectStore) => IDBRequest<T>} action
 * @returns {Promise<T | undefined>}
 */
async function transact(action) {
  try {
    const opening = indexedDB.open("ampda");
    opening.onupgradeneeded = () => {
      const store = opening.result.createObjectStore(STORE);
      for (const key of ["matrix", "until"]) store.createIndex(key, key);
    };
    const database = await settled(opening);
    const request = action(database.transaction(STORE, "readwrite").objectStore(STORE));
    // It closes once the transaction has ended.
    database.close();
    return await settled(request);
  } catch {
    return undefined;
  }
}

/**
 * @template T
 * @param {IDBRequest<T>} request
 * @returns {Promise<T>}
 */
function settled(request) {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}
