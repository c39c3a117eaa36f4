asyncapi: 3.0.0
info:
  title: stream-dmst
  version: "1"
  description: |
    The MQTT topics of the stream-dmst daemon, as the daemon sees them: it receives events, and it
    sends changes. Later releases may add fields and values, so ignore those that you do not know.
    protocol.md has the rules that a schema cannot express. The topics under `replicas/` and
    `doctor/` are private.
defaultContentType: application/json

servers:
  broker:
    host: 127.0.0.1:1883
    protocol: mqtt
    description: The broker that `--broker` names. It may use MQTT 3.1.1 or 5, TLS and WebSockets.

channels:
  links:
    address: "{prefix}/{network}/links"
    parameters: &network
      prefix: {$ref: "#/components/parameters/prefix"}
      network: {$ref: "#/components/parameters/network"}
    messages:
      events: {$ref: "#/components/messages/events"}
  linksBelow:
    address: "{prefix}/{network}/links/{path}"
    parameters:
      prefix: {$ref: "#/components/parameters/prefix"}
      network: {$ref: "#/components/parameters/network"}
      path:
        description: One or more topic levels of the producer's choice. An agent uses `agents/NODE`.
    messages:
      events: {$ref: "#/components/messages/events"}
  control:
    address: "{prefix}/{network}/control"
    parameters: *network
    messages:
      controlEvents: {$ref: "#/components/messages/controlEvents"}
  replies:
    address: "{prefix}/{network}/replies"
    parameters: *network
    messages:
      reply: {$ref: "#/components/messages/reply"}
      inForce: {$ref: "#/components/messages/inForce"}
  sync:
    address: "{prefix}/{network}/sync"
    parameters: *network
    messages:
      sync: {$ref: "#/components/messages/sync"}
  changes:
    address: "{prefix}/{network}/changes"
    parameters: *network
    messages:
      change: {$ref: "#/components/messages/change"}
  tree:
    address: "{prefix}/{network}/tree"
    parameters: *network
    messages:
      snapshot: {$ref: "#/components/messages/snapshot"}
  treePart:
    address: "{prefix}/{network}/tree/{part}"
    description: The later parts of a large snapshot. An empty payload removes a part.
    parameters:
      prefix: {$ref: "#/components/parameters/prefix"}
      network: {$ref: "#/components/parameters/network"}
      part:
        description: The snapshot's `part`, from 1.
    messages:
      snapshot: {$ref: "#/components/messages/snapshot"}
  status:
    address: "{prefix}/{network}/status"
    parameters: *network
    messages:
      status: {$ref: "#/components/messages/status"}
  rejected:
    address: "{prefix}/{network}/rejected"
    parameters: *network
    messages:
      refusal: {$ref: "#/components/messages/refusal"}
  agents:
    address: "{prefix}/{network}/agents"
    parameters: *network
    messages:
      call: {$ref: "#/components/messages/call"}
  agentReport:
    address: "{prefix}/{network}/agents/{node}/report"
    parameters: &switch
      prefix: {$ref: "#/components/parameters/prefix"}
      network: {$ref: "#/components/parameters/network"}
      node: {$ref: "#/components/parameters/node"}
    messages:
      report: {$ref: "#/components/messages/report"}
  agentOrder:
    address: "{prefix}/{network}/agents/{node}/order"
    parameters: *switch
    messages:
      order: {$ref: "#/components/messages/order"}

operations:
  receiveEvents:
    action: receive
    channel: {$ref: "#/channels/links"}
    bindings: &atLeastOnce
      mqtt: {qos: 1, bindingVersion: 0.2.0}
  receiveEventsBelow:
    action: receive
    channel: {$ref: "#/channels/linksBelow"}
    bindings: *atLeastOnce
  receiveControlEvents:
    action: receive
    channel: {$ref: "#/channels/control"}
    bindings: *atLeastOnce
  sendReply:
    action: send
    channel: {$ref: "#/channels/replies"}
    bindings: *atLeastOnce
  receiveSync:
    action: receive
    channel: {$ref: "#/channels/sync"}
    bindings: *atLeastOnce
  sendChange:
    action: send
    channel: {$ref: "#/channels/changes"}
    bindings: *atLeastOnce
  sendSnapshot:
    action: send
    channel: {$ref: "#/channels/tree"}
    bindings: &retained
      mqtt: {qos: 1, retain: true, bindingVersion: 0.2.0}
  sendSnapshotPart:
    action: send
    channel: {$ref: "#/channels/treePart"}
    bindings: *retained
  sendStatus:
    action: send
    channel: {$ref: "#/channels/status"}
    bindings: *retained
  sendRefusal:
    action: send
    channel: {$ref: "#/channels/rejected"}
    bindings: *atLeastOnce
  sendCall:
    action: send
    channel: {$ref: "#/channels/agents"}
    bindings: *atLeastOnce
  receiveReport:
    action: receive
    channel: {$ref: "#/channels/agentReport"}
    bindings: *atLeastOnce
  sendOrder:
    action: send
    channel: {$ref: "#/channels/agentOrder"}
    bindings: *atLeastOnce

components:
  parameters:
    prefix:
      description: The value of `--prefix`, which may have several topic levels.
      default: dmst
    network:
      description: The value of `--network`.
      default: default
    node:
      description: The name of a switch.

  messages:
    events:
      summary: One link event or an array of them, from a producer. MessagePack is accepted too.
      payload:
        title: LinkEvents
        oneOf:
          - $ref: "#/components/schemas/LinkEvent"
          - type: array
            items: {$ref: "#/components/schemas/LinkEvent"}
    controlEvents:
      summary: One control event or an array of them, from an operator. MessagePack is accepted too.
      payload:
        title: ControlEvents
        oneOf:
          - $ref: "#/components/schemas/ControlEvent"
          - type: array
            items: {$ref: "#/components/schemas/ControlEvent"}
    reply:
      summary: The answer to a valid control event that has an `id`, sent once the event is stored.
      correlationId: {location: "$message.payload#/id"}
      payload: {$ref: "#/components/schemas/Reply"}
    inForce:
      summary: Follows a reply whose `switching` is true, once the switches have confirmed the tree.
      correlationId: {location: "$message.payload#/id"}
      payload: {$ref: "#/components/schemas/InForce"}
    sync:
      summary: Asks for a snapshot. The payload is ignored. Requests close together get one snapshot.
      contentType: application/octet-stream
    change:
      summary: What an event or a timer did to the tree. It is JSON with `--encoding json`.
      contentType: application/msgpack
      payload: {$ref: "#/components/schemas/Change"}
    snapshot:
      summary: >-
        The whole tree, sent on connecting, on request, and shortly after a change or a drain.
        It is JSON with `--encoding json`.
      contentType: application/msgpack
      payload: {$ref: "#/components/schemas/Snapshot"}
    status:
      summary: Whether the daemon is running. `offline` is also its Will Message.
      payload: {$ref: "#/components/schemas/Status"}
    refusal:
      summary: Input that was refused. These messages are rate-limited.
      payload: {$ref: "#/components/schemas/Refusal"}
    call:
      summary: The daemon's heartbeat to all agents. An agent with another `driver` must report.
      payload: {$ref: "#/components/schemas/AgentCall"}
    report:
      summary: The real state of a switch's ports, sent on each change and as a heartbeat.
      payload: {$ref: "#/components/schemas/AgentReport"}
    order:
      summary: Tells one agent which ports to set to forwarding or blocking.
      payload: {$ref: "#/components/schemas/AgentOrder"}

  schemas:
    # Values

    Node:
      description: A node's name, of at most 256 bytes of UTF-8.
      type: string
      minLength: 1
      maxLength: 256
    Nodes:
      type: array
      items: {$ref: "#/components/schemas/Node"}
    Key:
      description: Tells parallel links apart. It is empty by default.
      type: string
      maxLength: 256
    Cost:
      type: number
      minimum: 0
      maximum: 1000000000000
    Total:
      description: A sum of costs. Integers are added exactly and stay integers.
      type: number
      minimum: 0
    Count:
      type: integer
      minimum: 0
    Ttl:
      description: The link goes down unless it is reported again within this many seconds.
      type: number
      exclusiveMinimum: 0
    Both:
      description: Whether the reverse link is meant too.
      type: boolean
    Id:
      description: Any value by which the sender recognises the event, in a `cause` or a reply.
      type: [string, number]
      maxLength: 256
    Epoch:
      description: Names one history of changes. Each start of the daemon begins a new one.
      type: string
    Term:
      description: Only with replicas. It rises with each new leader.
      type: integer
      minimum: 0
    Token:
      description: A random value that is never used again.
      type: string
      minLength: 1
      maxLength: 64
    Version:
      description: The version of the protocol.
      type: integer
      const: 1
    Link:
      type: object
      required: [src, dst, key, cost]
      properties:
        src: {$ref: "#/components/schemas/Node"}
        dst: {$ref: "#/components/schemas/Node"}
        key: {$ref: "#/components/schemas/Key"}
        cost: {$ref: "#/components/schemas/Cost"}
    Links:
      type: array
      items: {$ref: "#/components/schemas/Link"}

    # Link events

    EventFields:
      description: The fields that any event may have.
      type: object
      properties:
        id: {$ref: "#/components/schemas/Id"}
        ts:
          description: When it happened, in Unix seconds. A late event cannot undo a newer one.
          type: number
        producer:
          description: The sender's name.
          type: string
          minLength: 1
          maxLength: 256
        "n":
          description: The sender's count of its events, by which the daemon detects lost ones.
          type: integer
          minimum: 0
    LinkEvent:
      oneOf:
        - $ref: "#/components/schemas/Up"
        - $ref: "#/components/schemas/Down"
        - $ref: "#/components/schemas/NodeDown"
        - $ref: "#/components/schemas/Replace"
    Up:
      description: The link is up. Without `cost` it keeps its last cost, and a new link costs 1.
      type: object
      allOf: [{$ref: "#/components/schemas/EventFields"}]
      required: [op, src, dst]
      properties:
        op: {type: string, const: up}
        src: {$ref: "#/components/schemas/Node"}
        dst: {$ref: "#/components/schemas/Node"}
        key: {$ref: "#/components/schemas/Key"}
        cost: {$ref: "#/components/schemas/Cost"}
        both: {$ref: "#/components/schemas/Both"}
        ttl: {$ref: "#/components/schemas/Ttl"}
    Down:
      description: The link is down. It need not be known. Links with other keys stay up.
      type: object
      allOf: [{$ref: "#/components/schemas/EventFields"}]
      required: [op, src, dst]
      properties:
        op: {type: string, const: down}
        src: {$ref: "#/components/schemas/Node"}
        dst: {$ref: "#/components/schemas/Node"}
        key: {$ref: "#/components/schemas/Key"}
        both: {$ref: "#/components/schemas/Both"}
    NodeDown:
      description: All links into and out of the node are down.
      type: object
      allOf: [{$ref: "#/components/schemas/EventFields"}]
      required: [op, node]
      properties:
        op: {type: string, const: node_down}
        node: {$ref: "#/components/schemas/Node"}
    Replace:
      description: >-
        The listed links are up, and all others are down. `src` limits that to the links out of
        one node, and `dst` to the links into it. At most one of `src`, `dst` and `leaves` is given.
      type: object
      allOf: [{$ref: "#/components/schemas/EventFields"}]
      required: [op, links]
      properties:
        op: {type: string, const: replace}
        links:
          type: array
          items: {$ref: "#/components/schemas/ListedLink"}
        src: {$ref: "#/components/schemas/Node"}
        dst: {$ref: "#/components/schemas/Node"}
        ttl: {$ref: "#/components/schemas/Ttl"}
        leaves:
          description: Nodes that forward for no other, roots aside, until the next full `replace`.
          type: array
          items: {$ref: "#/components/schemas/Node"}
    ListedLink:
      description: A link in a `replace`. It inherits the event's `src`, `dst` and `ttl`.
      type: object
      properties:
        src: {$ref: "#/components/schemas/Node"}
        dst: {$ref: "#/components/schemas/Node"}
        key: {$ref: "#/components/schemas/Key"}
        cost: {$ref: "#/components/schemas/Cost"}
        both: {$ref: "#/components/schemas/Both"}
        ttl: {$ref: "#/components/schemas/Ttl"}

    # Control events

    ControlEvent:
      oneOf:
        - $ref: "#/components/schemas/NodeDrain"
        - $ref: "#/components/schemas/LinkDrain"
        - $ref: "#/components/schemas/SetRoots"
        - $ref: "#/components/schemas/Preview"
        - $ref: "#/components/schemas/PortsRequest"
    DrainOp:
      type: string
      enum: [drain, undrain]
    KeepConnected:
      description: If true, the event is refused if it would cut a node off or split the tree.
      type: boolean
    NodeDrain:
      description: A drained node stays in the tree, but forwards for no other.
      type: object
      allOf: [{$ref: "#/components/schemas/EventFields"}]
      required: [op, node]
      properties:
        op: {$ref: "#/components/schemas/DrainOp"}
        node: {$ref: "#/components/schemas/Node"}
        keep_connected: {$ref: "#/components/schemas/KeepConnected"}
    LinkDrain:
      description: A drained link is not used, although it is up.
      type: object
      allOf: [{$ref: "#/components/schemas/EventFields"}]
      required: [op, src, dst]
      properties:
        op: {$ref: "#/components/schemas/DrainOp"}
        src: {$ref: "#/components/schemas/Node"}
        dst: {$ref: "#/components/schemas/Node"}
        key: {$ref: "#/components/schemas/Key"}
        both: {$ref: "#/components/schemas/Both"}
        keep_connected: {$ref: "#/components/schemas/KeepConnected"}
    SetRoots:
      description: Replaces both lists of roots, until the daemon starts with other root flags.
      type: object
      allOf: [{$ref: "#/components/schemas/EventFields"}]
      required: [op, roots]
      properties:
        op: {type: string, const: set_roots}
        roots: {$ref: "#/components/schemas/Nodes"}
        backup_roots: {$ref: "#/components/schemas/Nodes"}
        keep_connected: {$ref: "#/components/schemas/KeepConnected"}
    Preview:
      description: Gets the reply that `event` would get, and changes nothing.
      type: object
      allOf: [{$ref: "#/components/schemas/EventFields"}]
      required: [op, id, event]
      properties:
        op: {type: string, const: preview}
        event:
          title: PreviewedEvent
          oneOf:
            - $ref: "#/components/schemas/NodeDrain"
            - $ref: "#/components/schemas/LinkDrain"
            - $ref: "#/components/schemas/SetRoots"
    PortsRequest:
      description: Asks for the ports of the switch `node`, or without `node`, for all switches' names.
      type: object
      allOf: [{$ref: "#/components/schemas/EventFields"}]
      required: [op, id]
      properties:
        op: {type: string, const: ports}
        node: {$ref: "#/components/schemas/Node"}
    Reply:
      description: >-
        It has the lists of the event's change, cut to their first 20 items, unless it has
        `refused`. The reply to a `ports` request has `switches` or `ports` instead.
      type: object
      required: [id, epoch, seq]
      properties:
        id: {$ref: "#/components/schemas/Id"}
        epoch: {$ref: "#/components/schemas/Epoch"}
        seq: {description: The number of the latest change., type: integer, minimum: 0}
        refused: {description: Why the event was refused., type: string}
        cost_before: {$ref: "#/components/schemas/Total"}
        cost: {$ref: "#/components/schemas/Total"}
        diameter: {$ref: "#/components/schemas/Total"}
        added: {$ref: "#/components/schemas/Links"}
        removed: {$ref: "#/components/schemas/Links"}
        updated: {$ref: "#/components/schemas/Links"}
        cut_off: {$ref: "#/components/schemas/Nodes"}
        restored: {$ref: "#/components/schemas/Nodes"}
        roots: {$ref: "#/components/schemas/Nodes"}
        counts:
          title: Counts
          description: The full length of each list.
          type: object
          required: [added, removed, updated, cut_off, restored]
          properties:
            added: {$ref: "#/components/schemas/Count"}
            removed: {$ref: "#/components/schemas/Count"}
            updated: {$ref: "#/components/schemas/Count"}
            cut_off: {$ref: "#/components/schemas/Count"}
            restored: {$ref: "#/components/schemas/Count"}
            roots: {$ref: "#/components/schemas/Count"}
        splits: {description: Whether the drain leaves more trees than before., type: boolean}
        stale: {description: Whether the event was ignored for its old `ts`., type: boolean}
        was_drained: {description: Whether the node or link was drained before., type: boolean}
        doubt: {description: Why the drain may have named the wrong node or link., type: string}
        keys:
          description: The keys of the links between the two nodes that the event could mean.
          type: array
          items: {$ref: "#/components/schemas/Key"}
        switching: {description: Whether a second reply with `in_force` follows., type: boolean}
        switches: {$ref: "#/components/schemas/Nodes"}
        ports:
          type: array
          items: {$ref: "#/components/schemas/Port"}
    Port:
      description: A switch port as the daemon knows it. The route `/ports` gives the same objects.
      type: object
      required: [node, port, role, listed, neighbours, cost, state, reason, detail, stp, age_seconds]
      properties:
        node: {$ref: "#/components/schemas/Node"}
        port: {$ref: "#/components/schemas/Interface"}
        role:
          title: PortRole
          description: The daemon sets the state of a `link` port, and the agent that of a `segment` port.
          type: string
          enum: [link, segment]
        listed: {$ref: "#/components/schemas/Listed"}
        neighbours:
          type: array
          items:
            title: PortNeighbour
            type: object
            required: [node, port]
            properties:
              node: {$ref: "#/components/schemas/Node"}
              port: {$ref: "#/components/schemas/Interface"}
        cost: {$ref: "#/components/schemas/PortCost"}
        state: {title: PortState, type: string, enum: [forwarding, blocking, disabled]}
        reason: {$ref: "#/components/schemas/PortReason"}
        detail: {description: "The reason, for a person to read.", type: [string, "null"]}
        stp: {$ref: "#/components/schemas/HeardStp"}
        age_seconds: {description: The time since the agent's last report., type: number}
    InForce:
      type: object
      required: [id, in_force]
      properties:
        id: {$ref: "#/components/schemas/Id"}
        in_force: {type: boolean}

    # The tree

    TreeFields:
      description: The fields that changes and snapshots share.
      type: object
      required: [v, epoch, seq, ts, cost]
      properties:
        v: {$ref: "#/components/schemas/Version"}
        epoch: {$ref: "#/components/schemas/Epoch"}
        seq:
          description: >-
            Counts changes from 1 in each epoch. A snapshot has the number of the last change that
            it includes, or 0.
          type: integer
          minimum: 0
        term: {$ref: "#/components/schemas/Term"}
        ts: {description: "The daemon's clock, in Unix seconds.", type: number}
        cost: {description: The cost of the whole tree., type: number, minimum: 0}
        diameter: {description: Only with `--objective diameter`., type: number, minimum: 0}
        part: {description: "Only in a split message: which part, from 0.", type: integer, minimum: 0}
        parts: {description: "Only in a split message: how many parts.", type: integer, minimum: 1}
        described:
          description: Labels and positions of the nodes named, if a topology or a map gave any.
          type: array
          items:
            title: NodeDescription
            type: object
            required: [node, label, position]
            properties:
              node: {$ref: "#/components/schemas/Node"}
              label: {type: [string, "null"]}
              position:
                description: Longitude and latitude, or x and y.
                type: [array, "null"]
                items: {type: number}
                minItems: 2
                maxItems: 2
    Change:
      type: object
      allOf: [{$ref: "#/components/schemas/TreeFields"}]
      required: [cause, latency, removed, added, rounds, updated, cut_off, restored]
      properties:
        cause: {$ref: "#/components/schemas/Cause"}
        latency:
          title: Latency
          type: object
          required: [queue_seconds, apply_seconds]
          properties:
            queue_seconds: {description: How long the event waited in the daemon., type: number}
            apply_seconds: {description: How long it took to apply., type: number}
        removed:
          description: Links that left the tree, at the cost that they had in it.
          type: array
          items: {$ref: "#/components/schemas/Link"}
        added:
          description: Links that entered the tree, in an order that makes no forwarding loop.
          type: array
          items: {$ref: "#/components/schemas/Link"}
        rounds:
          description: For each added link, how many added links lie between it and its root.
          type: array
          items: {$ref: "#/components/schemas/Count"}
        updated:
          description: Links that stay in the tree, at their new cost.
          type: array
          items: {$ref: "#/components/schemas/Link"}
        cut_off:
          description: Nodes that no root can reach any longer.
          type: array
          items: {$ref: "#/components/schemas/Node"}
        restored:
          description: Nodes that were cut off, and are now reached or forgotten.
          type: array
          items: {$ref: "#/components/schemas/Node"}
        roots:
          description: The acting roots, only if they changed.
          type: array
          items: {$ref: "#/components/schemas/Node"}
    Cause:
      description: The known fields of the event, without its lists, or what the daemon did itself.
      type: object
      allOf: [{$ref: "#/components/schemas/EventFields"}]
      required: [op]
      properties:
        op:
          title: CauseOp
          description: |
            An event's `op`, or one of these:
            - `expire`: the link's `ttl` ran out.
            - `release`: the link's hold-down ended.
            - `forget`: `node` has had no link for `--forget-after` seconds.
            - `optimise`: a least-diameter tree was rebuilt.
            - `takeover`: a new leader publishes what the old leader had not.
          type: string
          enum: [up, down, node_down, replace, drain, undrain, set_roots,
                 expire, release, forget, optimise, takeover]
        src: {$ref: "#/components/schemas/Node"}
        dst: {$ref: "#/components/schemas/Node"}
        key: {$ref: "#/components/schemas/Key"}
        node: {$ref: "#/components/schemas/Node"}
        cost: {$ref: "#/components/schemas/Cost"}
        both: {$ref: "#/components/schemas/Both"}
        ttl: {$ref: "#/components/schemas/Ttl"}
        keep_connected: {$ref: "#/components/schemas/KeepConnected"}
        count:
          description: How many links or nodes a timer affected, in place of their names.
          type: integer
          minimum: 0
    Snapshot:
      type: object
      allOf: [{$ref: "#/components/schemas/TreeFields"}]
      required: [objective, direction, roots, links, cut_off, drained, drained_links]
      properties:
        objective: {title: Objective, type: string, enum: [cost, diameter]}
        direction:
          title: Direction
          description: Whether paths lead out from the roots, or in to them.
          type: string
          enum: [out, in]
        roots:
          description: The acting roots. Without any, the top node of each tree in the forest.
          type: array
          items: {$ref: "#/components/schemas/Node"}
        links: {$ref: "#/components/schemas/Links"}
        cut_off:
          description: Known nodes that no root can reach. Without roots, there are none.
          type: array
          items: {$ref: "#/components/schemas/Node"}
        drained:
          description: Drained nodes and leaves.
          type: array
          items: {$ref: "#/components/schemas/Node"}
        drained_links:
          type: array
          items:
            title: DrainedLink
            type: object
            required: [src, dst, key]
            properties:
              src: {$ref: "#/components/schemas/Node"}
              dst: {$ref: "#/components/schemas/Node"}
              key: {$ref: "#/components/schemas/Key"}

    # The daemon

    Status:
      type: object
      required: [state, epoch, client_id, host, pid, version]
      properties:
        state: {title: State, type: string, enum: [online, offline]}
        epoch: {$ref: "#/components/schemas/Epoch"}
        term: {$ref: "#/components/schemas/Term"}
        replica: {description: "Only with replicas: the leader's name.", type: string}
        connection: {description: "Only with replicas: names the leader's connection to the broker.", type: string}
        client_id: {description: The Client Identifier of the session for events., type: string}
        host: {type: string}
        pid: {type: integer}
        version: {description: The release of stream-dmst., type: string}
    Refusal:
      type: object
      required: [reason, detail, topic, excerpt]
      properties:
        reason:
          title: RefusalReason
          description: |
            - `malformed`: the payload does not parse.
            - `invalid`: a field is missing or wrong, or a rule forbids the event.
            - `too_large`: more than `--max-message` or `--max-events`, or more values than the
              limits could need.
            - `too_deep`: nesting beyond `--max-depth`.
            - `too_many_nodes`: more than `--max-nodes` would be known.
            - `too_many_links`: more than `--max-links` would be up.
          type: string
          enum: [malformed, invalid, too_large, too_deep, too_many_nodes, too_many_links]
        detail: {description: "What is wrong, for a person to read.", type: string}
        topic: {description: Where the input was published., type: string}
        excerpt: {description: The start of the input., type: string}
        suppressed:
          description: How many refusals before this one were not published.
          type: integer
          minimum: 1

    # Agents

    Driver:
      description: A token for the daemon run that gives the orders.
      type: string
      minLength: 1
      maxLength: 64
    Life:
      description: A token for one period in which a port keeps its carrier and its neighbour.
      type: string
      minLength: 1
      maxLength: 64
    Revision:
      description: Which additions to version 1 the sender knows. It is 0 if absent, and 1 from 0.2.0.
      type: integer
      minimum: 0
    Interface:
      description: The name of a switch port's network interface.
      type: string
    Open:
      description: True if the port is forwarding.
      type: boolean
    Listed:
      description: Whether `--port` names the port.
      type: boolean
    HeardStp:
      description: Whether the port has received a BPDU.
      type: boolean
    PortCost:
      description: The cost of sending on a link port.
      type: [number, "null"]
    PortReason:
      description: Why the port is not forwarding or has no neighbour, such as `spare` or `loop`.
      type: [string, "null"]
      maxLength: 64
    AgentCall:
      type: object
      required: [driver]
      properties:
        v: {$ref: "#/components/schemas/Version"}
        driver: {$ref: "#/components/schemas/Driver"}
    AgentReport:
      type: object
      required: [agent, "n", ticket, driver, seq, ports]
      properties:
        v: {$ref: "#/components/schemas/Version"}
        agent: {$ref: "#/components/schemas/Token"}
        "n": {description: Counts this agent's reports., type: integer, minimum: 0}
        ticket: {$ref: "#/components/schemas/Token"}
        driver:
          description: The `driver` whose orders the agent follows.
          type: [string, "null"]
        seq:
          description: The last order that was carried out with this `ticket`.
          type: integer
          minimum: 0
        ports:
          type: array
          items: {$ref: "#/components/schemas/PortReport"}
        twin: {description: Whether another agent uses this switch's name., type: boolean}
        malformed: {description: How many frames the agent could not read., type: integer, minimum: 0}
        segment_ports:
          type: array
          items: {$ref: "#/components/schemas/SegmentPortReport"}
        segment_changes:
          description: Counts the changes on the switch's segments that need a flush.
          type: integer
          minimum: 0
        revision: {$ref: "#/components/schemas/Revision"}
    PortReport:
      description: A link port, which is listed with `--port` and whose state the daemon sets.
      type: object
      required: [name, life, open, up]
      properties:
        name: {$ref: "#/components/schemas/Interface"}
        life: {$ref: "#/components/schemas/Life"}
        open: {$ref: "#/components/schemas/Open"}
        up: {description: Whether hellos pass both ways., type: boolean}
        peer:
          description: The switch last heard in this life, even if it is silent now, or the one to resume with.
          type: [string, "null"]
        peer_life: {description: The `life` of that switch's port., type: [string, "null"]}
        key: {$ref: "#/components/schemas/Key"}
        cost: {$ref: "#/components/schemas/PortCost"}
        reason: {$ref: "#/components/schemas/PortReason"}
        resumable:
          description: Whether it may forward again without an order, if the far end says so too.
          type: boolean
        shared: {description: "Whether there are hosts between the two ends, as on a hub.", type: boolean}
        withdrawn: {description: Whether an order has told it to offer no link., type: boolean}
    SegmentPortReport:
      description: Any other port of the bridge. The agent sets its state.
      type: object
      required: [name, life, open]
      properties:
        name: {$ref: "#/components/schemas/Interface"}
        life: {$ref: "#/components/schemas/Life"}
        open: {$ref: "#/components/schemas/Open"}
        listed: {$ref: "#/components/schemas/Listed"}
        claiming: {description: Whether it is about to start forwarding., type: boolean}
        reason: {$ref: "#/components/schemas/PortReason"}
        stp: {$ref: "#/components/schemas/HeardStp"}
        neighbours:
          description: The ports whose probes it receives.
          type: array
          items: {$ref: "#/components/schemas/SegmentNeighbour"}
    SegmentNeighbour:
      type: object
      required: [node, port, forwarding]
      properties:
        node: {$ref: "#/components/schemas/Node"}
        port: {$ref: "#/components/schemas/Interface"}
        forwarding: {type: boolean}
    AgentOrder:
      description: Names ports by their `life`. The other ports stay as they are.
      type: object
      required: [driver, term, ticket, seq]
      properties:
        v: {$ref: "#/components/schemas/Version"}
        driver: {$ref: "#/components/schemas/Driver"}
        term: {description: Null without replicas., type: [integer, "null"], minimum: 0}
        ticket: {$ref: "#/components/schemas/Token"}
        seq: {description: Counts the orders with this `ticket`., type: integer, minimum: 0}
        open:
          description: Ports to set to forwarding.
          type: array
          items: {$ref: "#/components/schemas/Life"}
        close:
          description: Ports to set to blocking. A segment port then probes for a loop again.
          type: array
          items: {$ref: "#/components/schemas/Life"}
        withdraw:
          description: Ports that must offer no link, because the daemon cannot reach their neighbours.
          type: array
          items: {$ref: "#/components/schemas/Life"}
        offer:
          description: Ports that may offer their links again.
          type: array
          items: {$ref: "#/components/schemas/Life"}
        forget:
          description: Ports whose silent neighbours have left the cable.
          type: array
          items: {$ref: "#/components/schemas/Life"}
        revision: {$ref: "#/components/schemas/Revision"}
        flush:
          description: The `seq` of the last order that asked to flush the learned addresses.
          type: integer
          minimum: 0
