import { isAbsolute } from "node:path";
import type { ResolvedJob } from "../job/resolve.js";
import { FolderBlobs } from "../platform/folder/blobs.js";
import { memoryPlatform } from "../platform/memory/index.js";
import type { BlobStore, Monitor, Platform } from "../platform/ports.js";
import { MemoryHost } from "../testing/memory-host.js";
import { MINUTE_MS } from "../util/duration.js";

export interface InMemoryOptions {
  readonly monitor: Partial<Monitor>;
  readonly cold?: boolean;
  /** An invocation threw, and will be tried again. */
  readonly onError: (error: unknown) => void;
}

export interface InMemoryJob {
  readonly platform: Platform;
  /** No invocation begins after this. */
  stop(): void;
}

const IDLE_MS = 5;
const RETRY_MS = 1000;

/** Runs a job on the memory ports by the system's clock, in this thread. Snapshots can still be in folders. */
export function startInMemory(job: ResolvedJob, { monitor, cold, onError }: InMemoryOptions): InMemoryJob {
  const memory = memoryPlatform({ monitor });
  const blobsAt = (location: string): BlobStore =>
    isAbsolute(location) ? new FolderBlobs(location) : memory.blobsAt(location);
  const platform = { ...memory, blobsAt };
  const host = new MemoryHost(platform, job, cold);
  const { clock } = platform;
  let isStopped = false;

  const drive = async (): Promise<void> => {
    for (let sweptAt = clock.now(); !isStopped; ) {
      try {
        await clock.sleep((await host.step()) ? 0 : IDLE_MS);
        if (clock.now() - sweptAt < MINUTE_MS) continue;
        sweptAt = clock.now();
        await host.sweep();
      } catch (error) {
        onError(error);
        await clock.sleep(RETRY_MS);
      }
    }
  };
  void drive();
  return {
    platform,
    stop() {
      isStopped = true;
    },
  };
}
