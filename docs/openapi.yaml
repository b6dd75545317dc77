openapi: 3.1.0
info:
  title: weirflow
  version: "1"
  description: >-
    The HTTP API of one job. Every route also answers under /v1. Times are epoch milliseconds. A deployed job wants
    SigV4 signatures for execute-api, unless its auth option says otherwise.
  license: { name: MIT, identifier: MIT }
servers:
  - { url: "http://127.0.0.1:8081", description: weirflow dev }

paths:
  /sources/{uid}/records:
    post:
      summary: Send records. The answer comes once they are durable.
      parameters:
        - { name: uid, in: path, required: true, schema: { type: string } }
        - name: Idempotency-Key
          in: header
          description: A repeat with the same key, and the same Partition-Key, adds nothing.
          schema: { $ref: "#/components/schemas/HeaderKey" }
        - name: Partition-Key
          in: header
          description: Requests with the same key stay in order.
          schema: { $ref: "#/components/schemas/HeaderKey" }
      requestBody:
        required: true
        content:
          application/json: { schema: { type: [array, object] } }
          application/x-ndjson: { schema: { type: string } }
          text/csv: { schema: { type: string, description: For a source whose options say that it takes tables. } }
          application/gzip: {}
      responses:
        "202":
          description: The records are durable.
          content:
            application/json:
              schema:
                type: object
                required: [accepted, unreadable]
                properties:
                  accepted: { type: integer }
                  unreadable: { type: integer, description: Those of the accepted that become dead letters. }
                  firstError: { type: string }
                  notices:
                    { type: array, items: { type: string }, description: Guesses about the body's header or encoding. }
        "400": &error { $ref: "#/components/responses/Error" }
        "404": *error
        "413": *error
        "415": *error
        "500": *error

  /jobs:
    get:
      summary: The job's id and status. The list is empty until it has been started.
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [jobs]
                properties:
                  jobs:
                    type: array
                    items:
                      type: object
                      required: [id, status]
                      properties:
                        id: &id { $ref: "#/components/schemas/Id" }
                        status: &jobStatus { $ref: "#/components/schemas/JobStatus" }

  /jobs/overview:
    get:
      summary: The job with a count of its tasks.
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [jobs]
                properties:
                  jobs:
                    type: array
                    items:
                      type: object
                      required: [jid, name, state, start-time, end-time, duration, last-modification, tasks]
                      properties:
                        jid: *id
                        name: &text { type: string }
                        state: *jobStatus
                        start-time: &integer { type: integer }
                        end-time: &endTime { type: integer, description: -1 until the job has ended. }
                        duration: *integer
                        last-modification: *integer
                        tasks: &counts { type: object, additionalProperties: { type: integer } }

  /jobs/{id}:
    parameters: &job [{ $ref: "#/components/parameters/Job" }]
    get:
      summary: The job's graph and warnings, with each operator's counts, backlog, watermark and failure.
      responses:
        "200":
          description: OK
          content: { application/json: { schema: { $ref: "#/components/schemas/Job" } } }
        "404": *error
    patch:
      summary: Cancel the job. One that has ended in another way gives 409.
      parameters:
        - { name: mode, in: query, schema: { enum: [cancel, stop] }, description: "stop gives 308, as in Flink." }
        - &queryTrigger { $ref: "#/components/parameters/TriggerId" }
      responses:
        "202": &filed { $ref: "#/components/responses/Filed" }
        "308": *error
        "400": *error
        "404": *error
        "409": *error

  /jobs/{id}/status:
    parameters: *job
    get:
      summary: The job's status alone, for one read.
      responses:
        "200":
          description: OK
          content:
            application/json: { schema: { type: object, required: [status], properties: { status: *jobStatus } } }
        "404": *error

  /jobs/{id}/exceptions:
    parameters: *job
    get:
      summary: Failures of the last 30 days, newest first.
      parameters:
        - { name: maxExceptions, in: query, schema: { type: integer, default: 20 }, description: At most 200 come. }
        - { name: failureLabelFilter, in: query, schema: *text, example: "operator:count,stage:input" }
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [exceptionHistory]
                properties:
                  exceptionHistory:
                    type: object
                    required: [entries, truncated]
                    properties:
                      entries: { type: array, items: { $ref: "#/components/schemas/Exception" } }
                      truncated: &flag { type: boolean }
        "400": *error
        "404": *error

  /jobs/{id}/dead-letters:
    parameters: *job
    get:
      summary: The dead letters that no operator reads, and that were neither retried nor dropped.
      parameters:
        - { name: order, in: query, schema: { enum: [newest-first, oldest-first], default: newest-first } }
        - { name: offset, in: query, schema: { type: integer, default: 0 } }
        - { name: limit, in: query, schema: { type: integer, default: 100, maximum: 10000 } }
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [deadLetters, next]
                properties:
                  next: { type: [integer, "null"], description: The offset of the next page. }
                  deadLetters:
                    type: array
                    items:
                      type: object
                      required: [at, operator, recordId, error]
                      properties:
                        at: *integer
                        operator: *text
                        recordId: *text
                        key: {}
                        value: {}
                        error: &errorInfo { $ref: "#/components/schemas/ErrorInfo" }
                        window:
                          type: object
                          description: The window whose firing has failed, with its records or its accumulator.
                          required: [start, end]
                          properties: { start: { type: number }, end: { type: number }, content: {} }
                        restoredPast:
                          type: boolean
                          description: The job was restored to before it, so it cannot be retried.
                        truncated:
                          type: boolean
                          description: The value and the window's content are the beginnings of their JSON texts.
        "400": *error
        "404": *error

  /jobs/{id}/state/{operator}/{state}:
    parameters: *job
    get:
      summary: One key's state as of its last commit.
      parameters:
        - { name: operator, in: path, required: true, schema: *text }
        - { name: state, in: path, required: true, schema: *text }
        - { name: key, in: query, required: true, schema: *text, description: 'Such as alice, 42 or ["eu",42].' }
        - { name: keyType, in: query, schema: { enum: [string, number, bigint, boolean, array] } }
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [key, value, expiresAt, namespaces, timers, truncated]
                properties:
                  key: {}
                  value: { description: Null where nothing is set. }
                  expiresAt: &time { type: [number, "null"] }
                  namespaces:
                    type: array
                    description: What the key has in windows.
                    items:
                      type: object
                      required: [namespace]
                      properties: { namespace: *text, value: {}, expiresAt: *time }
                  timers:
                    type: array
                    items:
                      type: object
                      required: [domain, time]
                      properties: { domain: { enum: [event, processing] }, time: *integer }
                  truncated: *flag
        "400": *error
        "404": *error
        "409": *error
        "422": *error

  /jobs/{id}/savepoints:
    parameters: *job
    get:
      summary: The last ten savepoints and the retained checkpoints, newest first.
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [directory, savepoints, checkpoints]
                properties:
                  directory: { type: string, description: Where a savepoint goes by default. }
                  savepoints:
                    type: array
                    items:
                      type: object
                      required: [id, location, takenAt, bytes, stopped]
                      properties: { id: *integer, location: *text, takenAt: *integer, bytes: *integer, stopped: *flag }
                  checkpoints:
                    type: array
                    items: { type: object, required: [id, location], properties: { id: *integer, location: *text } }
        "404": *error
    post:
      summary: Take a savepoint.
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                target-directory: &place { type: [string, "null"], maxLength: 1024 }
                cancel-job: &option { type: [boolean, "null"] }
                formatType: &formatType { enum: [CANONICAL, NATIVE, null], description: There is one format. }
                triggerId: &triggerId { $ref: "#/components/schemas/TriggerId" }
      responses: &accepted { "202": *filed, "400": *error, "404": *error, "413": *error }

  /jobs/{id}/stop:
    parameters: *job
    post:
      summary: Stop the job at a savepoint.
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties: { targetDirectory: *place, drain: *option, formatType: *formatType, triggerId: *triggerId }
      responses: *accepted

  /jobs/{id}/savepoints/{trigger}:
    parameters: &jobAndTrigger
      - { $ref: "#/components/parameters/Job" }
      - { $ref: "#/components/parameters/Trigger" }
    get:
      summary: How a savepoint or a stop is going.
      responses: &progress { "200": { $ref: "#/components/responses/Progress" }, "404": *error }

  /savepoint-disposal:
    post:
      summary: Remove a savepoint.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [savepoint-path]
              properties: { savepoint-path: *place, triggerId: *triggerId }
      responses: { "200": *filed, "400": *error, "413": *error }

  /savepoint-disposal/{trigger}:
    parameters: [{ $ref: "#/components/parameters/Trigger" }]
    get: { summary: How a disposal is going., responses: *progress }

  /jobs/{id}/checkpoints:
    parameters: *job
    get:
      summary: The pending and the last ten checkpoints and savepoints.
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [counts, summary, latest, history]
                properties:
                  counts: *counts
                  summary:
                    type: object
                    description: For each measure, min, max, avg and p50 to p999 over the history.
                    additionalProperties: *counts
                  latest:
                    type: object
                    required: [completed, savepoint, failed, restored]
                    properties:
                      completed: &latest { anyOf: [{ $ref: "#/components/schemas/Checkpoint" }, { type: "null" }] }
                      savepoint: *latest
                      failed: *latest
                      restored:
                        type: [object, "null"]
                        required: [id, restore_timestamp, is_savepoint, external_path]
                        properties:
                          { id: *integer, restore_timestamp: *integer, is_savepoint: *flag, external_path: *text }
                  history: { type: array, items: { $ref: "#/components/schemas/Checkpoint" } }
        "404": *error
    post:
      summary: Take a checkpoint.
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties: { checkpointType: { enum: [CONFIGURED, FULL, INCREMENTAL, null] }, triggerId: *triggerId }
      responses: *accepted

  /jobs/{id}/checkpoints/config:
    parameters: *job
    get:
      summary: The checkpoint settings.
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [mode, interval, timeout, min_pause, max_concurrent, externalization]
                properties:
                  mode: { enum: [exactly_once, at_least_once] }
                  interval: *integer
                  timeout: *integer
                  min_pause: *integer
                  max_concurrent: *integer
                  externalization: { type: object, properties: { enabled: *flag, delete_on_cancellation: *flag } }
                  state_backend: *text
                  checkpoint_storage: *text
                  unaligned_checkpoints: *flag
                  tolerable_failed_checkpoints: *integer
                  aligned_checkpoint_timeout: *integer
                  checkpoints_after_tasks_finish: *flag
                  state_changelog_enabled: *flag
                  changelog_periodic_materialization_interval: *integer
                  changelog_storage: *text
        "404": *error

  /jobs/{id}/checkpoints/{trigger}:
    parameters: *jobAndTrigger
    get: { summary: How a checkpoint is going., responses: *progress }

  /jobs/{id}/checkpoints/details/{n}:
    parameters:
      - { $ref: "#/components/parameters/Job" }
      - &checkpointId { name: "n", in: path, required: true, schema: *integer }
    get:
      summary: One checkpoint, with each operator's part.
      responses:
        "200":
          description: OK
          content: { application/json: { schema: { $ref: "#/components/schemas/Checkpoint" } } }
        "400": *error
        "404": *error

  /jobs/{id}/checkpoints/details/{n}/subtasks/{vertex}:
    parameters:
      - { $ref: "#/components/parameters/Job" }
      - *checkpointId
      - { name: vertex, in: path, required: true, schema: *text, description: A vertex id or a uid. }
    get:
      summary: One operator's part of a checkpoint, by subtask.
      responses:
        "200":
          description: OK
          content: { application/json: { schema: { $ref: "#/components/schemas/CheckpointPart" } } }
        "400": *error
        "404": *error

  /jobs/{id}/resume:
    parameters: *job
    post:
      summary: Let a stopped, cancelled or failed job go on.
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                parallelism: &parallelism { $ref: "#/components/schemas/Parallelism" }
                allowNonRestoredState: *option
                allowMissingRecords: *option
                resetWatermarks: &resetWatermarks
                  type: [boolean, "null"]
                  description: Event time starts afresh, and all state is kept. The job may be running.
                triggerId: *triggerId
      responses: *accepted

  /jobs/{id}/restore:
    parameters: *job
    post:
      summary: Take the job back to a savepoint or a retained checkpoint.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [savepointPath]
              properties:
                savepointPath: *place
                parallelism: *parallelism
                allowNonRestoredState: *option
                allowMissingRecords: *option
                resetWatermarks: *resetWatermarks
                triggerId: *triggerId
      responses: *accepted

  /jobs/{id}/dead-letters/retry:
    parameters: *job
    post:
      summary: Give dead letters back to the operators that failed on them. Without a choice, all of them.
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                operator: &letterOperator { type: [string, "null"], description: Only the letters of this uid. }
                recordId: &letterId { type: [string, "null"], description: Only the letter with this id. }
                triggerId: *triggerId
      responses: *accepted

  /jobs/{id}/dead-letters/drop:
    parameters: *job
    post:
      summary: Delete dead letters for good.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                operator: *letterOperator
                recordId: *letterId
                all: { type: [boolean, "null"], description: It must be true if neither of the two is given. }
                triggerId: *triggerId
      responses: *accepted

  /jobs/{id}/dead-letters/{trigger}:
    parameters: *jobAndTrigger
    get: { summary: How a retry or a drop is going., responses: *progress }

  /jobs/{id}/resource-requirements:
    parameters: *job
    get:
      summary: Each vertex's parallelism, as its upper bound.
      responses:
        "200":
          description: OK
          content: &requirements { application/json: { schema: { $ref: "#/components/schemas/Requirements" } } }
        "404": *error
    put:
      summary: Rescale the named vertices to their upper bounds.
      parameters: [*queryTrigger]
      requestBody: { required: true, content: *requirements }
      responses: { "200": *filed, "400": *error, "404": *error, "413": *error }

  /jobs/{id}/rescaling:
    parameters: *job
    patch:
      summary: Rescale every operator that sets no parallelism of its own.
      parameters: [{ name: parallelism, in: query, required: true, schema: *integer }, *queryTrigger]
      responses: { "200": *filed, "400": *error, "404": *error }

  /jobs/{id}/rescaling/{trigger}:
    parameters: *jobAndTrigger
    get: { summary: How a rescale is going., responses: *progress }

  /jobs/{id}/operations/{trigger}:
    parameters: *jobAndTrigger
    get: { summary: How an operation of any kind is going., responses: *progress }

  /jobs/{id}/output:
    parameters: *job
    get:
      summary: What the sinks have received lately. A deployed job answers 501.
      parameters:
        - { name: after, in: query, schema: *text, description: "An earlier cursor. Without it, the last records." }
        - { name: sink, in: query, schema: *text }
        - { name: limit, in: query, schema: { type: integer, default: 100, maximum: 10000 } }
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [records, cursor, missed]
                properties:
                  cursor: *text
                  missed: { type: integer, description: Records after the given cursor that are no longer kept. }
                  records:
                    type: array
                    items:
                      type: object
                      required: [sink, id, version]
                      properties: { sink: *text, id: *text, version: *integer, timestamp: *time, value: {} }
        "400": *error
        "404": *error
        "501": *error

  /jobs/{id}/cost:
    parameters: *job
    get:
      summary: What AWS would bill for the requests since weirflow dev began. A deployed job answers 501.
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [since, usage, usd, month]
                properties:
                  since: *integer
                  usage: { type: object, additionalProperties: &number { type: number } }
                  usd:
                    type: object
                    required: [dynamodb, s3, sqs, lambda, total]
                    properties: { dynamodb: *number, s3: *number, sqs: *number, lambda: *number, total: *number }
                  month:
                    type: object
                    description: A month on AWS, if the load of the last windowMs went on.
                    required:
                      [usdPerMonth, ownUsdPerMonth, byService, windowMs, recordsPerSecond, requestsPerSecond, prices]
                    properties:
                      usdPerMonth: *number
                      ownUsdPerMonth: *number
                      byService: { type: object, additionalProperties: *number }
                      windowMs: *integer
                      recordsPerSecond: *number
                      requestsPerSecond: *number
                      prices: { type: object, required: [region, date], properties: { region: *text, date: *text } }
        "404": *error
        "501": *error

components:
  parameters:
    Job: { name: id, in: path, required: true, schema: *text, description: The job's id or its name. }
    Trigger: { name: trigger, in: path, required: true, schema: *id, description: A request-id. }
    TriggerId: { name: triggerId, in: query, schema: *triggerId }

  responses:
    Error:
      description: A refusal, with its cause and the next step.
      content:
        application/json:
          schema: { type: object, required: [errors], properties: { errors: { type: array, items: *text } } }
    Filed:
      description: The request is durable. Poll for its outcome.
      content:
        { application/json: { schema: { type: object, required: [request-id], properties: { request-id: *id } } } }
    Progress:
      description: An operation that has failed is COMPLETED too, with a cause.
      content:
        application/json:
          schema:
            type: object
            required: [status, operation]
            properties:
              status: { type: object, required: [id], properties: { id: { enum: [IN_PROGRESS, COMPLETED] } } }
              operation:
                type: [object, "null"]
                properties:
                  location: *text
                  checkpointId: *integer
                  expired: { type: integer, description: "After a restore, the values that had outlived their TTL." }
                  handled: { type: integer, description: The dead letters that were retried or dropped. }
                  failed: { type: integer, description: Those of the retried that are dead letters again. }
                  skipped: { type: integer, description: The dead letters that could not be retried. }
                  notice: { type: string, description: What the person who asked should know. }
                  failure-cause: &cause
                    type: object
                    required: [class, stack-trace, serialized-throwable, message]
                    properties: { class: *text, stack-trace: *text, serialized-throwable: *text, message: *text }
                  failureCause: *cause
              waitingFor: { $ref: "#/components/schemas/WaitingFor" }

  schemas:
    WaitingFor:
      type: object
      description: Why an operation has not ended. It is absent while nothing holds the operation up.
      required: [reason, aboutMs, message]
      properties:
        reason:
          enum: [records, handover, failure, commit, operation]
          description: An operator's records, its handover of them at a rescale, its failure, a sink's commit, or an earlier operation.
        operator: *text
        records: { type: integer, description: The records that the operator has to get through first. }
        aboutMs: { type: [number, "null"], description: Null if it is not known. }
        message: { type: string, description: "All of this, in sentences for people." }
    Id: { type: string, pattern: "^[0-9a-f]{32}$" }
    TriggerId:
      type: [string, "null"]
      pattern: "^[0-9a-fA-F]{32}$"
      description: A repeat with the same id starts nothing new.
    HeaderKey: { type: string, minLength: 1, maxLength: 256 }
    JobStatus: { enum: [INITIALIZING, RUNNING, SUSPENDED, FINISHED, FAILED, CANCELED] }
    Parallelism:
      type: [integer, object, "null"]
      description: A number for every operator that sets none of its own, or numbers by uid.
      additionalProperties: *integer
    Requirements:
      type: object
      description: By vertex id or uid.
      additionalProperties:
        type: object
        required: [parallelism]
        properties:
          parallelism:
            { type: object, required: [upperBound], properties: { lowerBound: *integer, upperBound: *integer } }
    ErrorInfo: { type: object, required: [name, message], properties: { name: *text, message: *text, stack: *text } }

    Job:
      type: object
      required:
        [
          jid,
          name,
          state,
          isStoppable,
          start-time,
          end-time,
          duration,
          maxParallelism,
          now,
          timestamps,
          vertices,
          status-counts,
          plan,
          epoch,
          warnings,
          waits,
        ]
      properties:
        jid: *id
        name: *text
        state: *jobStatus
        isStoppable: *flag
        start-time: *integer
        end-time: *endTime
        duration: *integer
        maxParallelism: *integer
        now: *integer
        timestamps: *counts
        vertices: { type: array, description: Each after its inputs., items: { $ref: "#/components/schemas/Vertex" } }
        status-counts: *counts
        error: { type: string, description: "Why it has failed, could not start, or holds still." }
        epoch: { type: integer, description: The vertices' counts begin anew when this changes. }
        operation:
          type: object
          description: The operation that is under way.
          required: [request-id, kind, since]
          properties:
            request-id: *text
            kind: *text
            since: *integer
            waitingFor: { $ref: "#/components/schemas/WaitingFor" }
        autoscaling:
          type: array
          description: >-
            The last ten decisions, newest first. One with the same number twice says why nothing was changed. The list
            is absent unless an operator has `autoscale`.
          items:
            type: object
            required: [at, operator, from, to, cause, reason]
            properties:
              at: *integer
              operator: *text
              from: *integer
              to: *integer
              cause: { type: string, examples: [behind, calm, no-gain, failing, hot-key, not-spread, limit, manual] }
              reason: { type: string, description: "Sentences for people, which may quote a key." }
        warnings:
          type: array
          description: >-
            Probable mistakes that do not stop the job, newest first. An operator has the newest of each kind, for a
            day or until the job is next resumed or deployed.
          items:
            type: object
            required: [operator, subtask, kind, message, at]
            properties:
              operator: *text
              subtask: *integer
              kind: { type: string, examples: [late-records, time-jump, key-types, nan, not-awaited] }
              message: { type: string, description: "It names the operator, the cause and the next step." }
              at: *integer
        waits:
          type: array
          description: The calls of the job's code that have taken long and have not returned, longest first.
          items:
            type: object
            required: [operator, subtask, what, since]
            properties:
              { operator: *text, subtask: *integer, what: *text, recordId: *text, key: *text, since: *integer }
        plan:
          type: object
          required: [jid, name, type, nodes]
          properties:
            jid: *id
            name: *text
            type: { const: STREAMING }
            nodes:
              type: array
              items:
                type: object
                required: [id, parallelism, operator, description]
                properties:
                  id: *id
                  parallelism: *integer
                  operator: *text
                  description: *text
                  inputs:
                    type: array
                    items:
                      type: object
                      required: [num, id, ship_strategy, exchange]
                      properties:
                        num: *integer
                        id: *id
                        ship_strategy: { enum: [FORWARD, HASH, BROADCAST, REBALANCE] }
                        exchange: *text
                        side: { type: string, description: The side output that it reads. }

    Vertex:
      type: object
      required:
        [
          id,
          name,
          maxParallelism,
          parallelism,
          status,
          tasks,
          metrics,
          type,
          states,
          lateRecords,
          deadLetters,
          backlog,
          lagMs,
          watermark,
          backPressured,
          failure,
        ]
      properties:
        id: *id
        name: { type: string, description: The operator's uid. }
        maxParallelism: *integer
        parallelism: *integer
        status: { enum: [CREATED, SCHEDULED, RUNNING, FINISHED, CANCELED, FAILED] }
        start-time: *integer
        end-time: *endTime
        duration: *integer
        tasks: *counts
        metrics:
          type: object
          required: [read-records, write-records]
          properties:
            read-records: *integer
            read-records-complete: *flag
            write-records: *integer
            write-records-complete: *flag
        type: { enum: [source, process, reduce, window, join, sink] }
        connector: *text
        backend: *text
        states:
          type: array
          items: { type: object, required: [name, kind, keyed], properties: { name: *text, kind: *text, keyed: *flag } }
        lateRecords: *integer
        deadLetters:
          { type: integer, description: "How many it has made, those that were retried or dropped included." }
        backlog: { type: integer, description: Log entries that wait for it. }
        lagMs: { type: number, description: How long unread input has waited. }
        waiting:
          type: object
          description: The records that wait for it. A source that pulls cannot see them, and has null for each figure.
          required: [records, estimated, oldestMs, catchUpMs, atLeastMs]
          properties:
            records: { type: [integer, "null"] }
            estimated: { type: boolean, description: A sample stands for a long backlog. }
            oldestMs: { type: [number, "null"], description: How long the oldest has waited for this operator. }
            catchUpMs:
              type: [number, "null"]
              description: >-
                Until it and all operators before it have caught up. Null if that is not known, or will not happen at
                the present speed.
            atLeastMs:
              type: [number, "null"]
              description: How long the records that are known to wait would take if no more came.
        bottleneck: { type: boolean, description: "The job is behind, and this is the operator that it waits for." }
        autoscaleMax: { type: integer, description: The most subtasks that autoscaling may give it. }
        watermark:
          type: [number, "null"]
          description: The one that has reached it. Of a source, the one that it sends. Null before the first.
        quietEventTime:
          type: number
          description: Where the clock has taken event time, while its output is silent under advanceAfter.
        backPressured: *flag
        recovering:
          type: boolean
          description: Its function has died or timed out, and it takes smaller batches to find the record at fault.
        failure:
          type: [object, "null"]
          required: [operator, subtask, error, attempt, retryAt]
          properties:
            operator: *text
            subtask: *integer
            error: *errorInfo
            recordId: *text
            key: &excerpt { type: string, description: "JSON text, cut short if long." }
            record: *excerpt
            attempt: *integer
            retryAt: &retryAt { type: [number, "null"], description: Null once the restart strategy has given up. }

    Exception:
      type: object
      description: One that names no task is the job's own.
      required: [exceptionName, stacktrace, timestamp, failureLabels, concurrentExceptions, error]
      properties:
        exceptionName: *text
        stacktrace: *text
        timestamp: *integer
        failureLabels: { type: object, properties: { operator: *text, stage: { enum: [input, barrier, notice] } } }
        taskName: *text
        concurrentExceptions: { type: array, maxItems: 0 }
        operator: *text
        subtask: *integer
        error: *errorInfo
        recordId: *text
        key: *excerpt
        record: *excerpt
        attempt: *integer
        retryAt: *retryAt

    Checkpoint:
      type: object
      required:
        [
          className,
          id,
          status,
          is_savepoint,
          checkpoint_type,
          trigger_timestamp,
          latest_ack_timestamp,
          checkpointed_size,
          state_size,
          end_to_end_duration,
          num_subtasks,
          num_acknowledged_subtasks,
          tasks,
        ]
      properties:
        className: { enum: [completed, failed, in_progress] }
        id: *integer
        status: &checkpointStatus { enum: [IN_PROGRESS, COMPLETED, FAILED] }
        is_savepoint: *flag
        savepointFormat: { enum: [CANONICAL, null] }
        checkpoint_type: { enum: [CHECKPOINT, SAVEPOINT, SYNC_SAVEPOINT] }
        trigger_timestamp: *integer
        latest_ack_timestamp: *integer
        checkpointed_size: { type: integer, description: Bytes of the files that the checkpoint before did not have. }
        state_size: *integer
        end_to_end_duration: *integer
        alignment_buffered: { const: 0 }
        processed_data: { const: 0 }
        persisted_data: { const: 0 }
        num_subtasks: *integer
        num_acknowledged_subtasks: *integer
        tasks:
          type: object
          description: By vertex id. Only the details fill it.
          additionalProperties: { $ref: "#/components/schemas/CheckpointPart" }
        external_path: *text
        discarded: *flag
        failure_timestamp: *integer
        failure_message: *text

    CheckpointPart:
      type: object
      required:
        [id, status, latest_ack_timestamp, state_size, end_to_end_duration, num_subtasks, num_acknowledged_subtasks]
      properties:
        id: *integer
        status: *checkpointStatus
        latest_ack_timestamp: *integer
        state_size: *integer
        end_to_end_duration: *integer
        num_subtasks: *integer
        num_acknowledged_subtasks: *integer
        subtasks:
          type: array
          items:
            type: object
            required: [index, status]
            properties:
              index: *integer
              status: { enum: [completed, pending_or_failed] }
              ack_timestamp: *integer
              end_to_end_duration: *integer
              state_size: *integer
