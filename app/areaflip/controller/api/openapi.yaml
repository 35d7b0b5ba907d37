openapi: 3.1.0
info:
  title: areaflip
  version: "1"
  description: >-
    The HTTP API of a running controller. Later releases may add keys and routes under /api/v1, and
    will rename or remove none. Times are Unix time. Reading from loopback needs no token.
security:
  - {}
  - token: []
paths:
  /:
    get:
      summary: The live map. The routes under /map/ are its own, and may change in any release
      responses:
        "200":
          description: A page, which anybody may load and which holds nothing of the network
          content: {text/html: {}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/status:
    get:
      summary: The controller's view of the network
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/areas:
    get:
      summary: Every area and risk
      responses:
        "200":
          description: Both in the order of the network file
          content:
            application/json:
              schema:
                type: object
                properties:
                  areas: {type: array, items: {$ref: "#/components/schemas/Hazard"}}
                  risks: {type: array, items: {$ref: "#/components/schemas/Hazard"}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/services:
    get:
      summary: Services, with their present route and tier
      parameters:
        - {name: name, in: query, schema: {type: string}}
        - {name: tier, in: query, schema: {$ref: "#/components/schemas/Tier"}}
        - {name: offset, in: query, schema: {type: integer, minimum: 0, default: 0}}
        - {name: limit, in: query, schema: {type: integer, minimum: 0, maximum: 1000, default: 1000}}
      responses:
        "200":
          description: One page of those that match
          content:
            application/json:
              schema:
                type: object
                properties:
                  total: {type: integer, description: How many match}
                  tiers:
                    type: object
                    description: How many of all services are in each tier
                    additionalProperties: {type: integer}
                  services: {type: array, items: {$ref: "#/components/schemas/Service"}}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Begin to add a service. No other service moves
      security: [{token: []}]
      parameters: [{$ref: "#/components/parameters/Force"}]
      requestBody: {$ref: "#/components/requestBodies/ServiceEntry"}
      responses:
        "202": {$ref: "#/components/responses/Begun"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/services/{name}:
    patch:
      summary: Begin to change a service. Keys that are left out stay, and null is the default
      security: [{token: []}]
      parameters: [{$ref: "#/components/parameters/Name"}, {$ref: "#/components/parameters/Force"}]
      requestBody: {$ref: "#/components/requestBodies/ServiceEntry"}
      responses:
        "202": {$ref: "#/components/responses/Begun"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      summary: Begin to remove a service
      security: [{token: []}]
      parameters: [{$ref: "#/components/parameters/Name"}, {$ref: "#/components/parameters/Force"}]
      responses:
        "202": {$ref: "#/components/responses/Begun"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/counters:
    get:
      summary: The traffic that the switches have counted, for each service and each link
      parameters:
        - {name: kind, in: query, schema: {type: string, enum: [services, links]}}
        - {name: name, in: query, description: Of a service or a link, schema: {type: string}}
        - name: dropping
          in: query
          description: Only the services whose meters have dropped packets
          schema: {type: boolean, default: false}
        - {name: offset, in: query, schema: {type: integer, minimum: 0, default: 0}}
        - {name: limit, in: query, schema: {type: integer, minimum: 0, maximum: 1000, default: 1000}}
      responses:
        "200":
          description: One page of the services that match, and the same page of the links
          content:
            application/json:
              schema:
                type: object
                properties:
                  since: {$ref: "#/components/schemas/Time", description: When counting began}
                  total_services: {type: integer, description: How many match}
                  total_links: {type: integer, description: How many match}
                  services: {type: array, items: {$ref: "#/components/schemas/Counters"}}
                  links: {type: array, items: {$ref: "#/components/schemas/Counters"}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/te:
    get:
      summary: The traffic-engineering database
      responses:
        "200":
          description: Each direction of each link that is up
          content:
            application/json:
              schema:
                type: object
                properties:
                  te_links: {type: array, items: {$ref: "#/components/schemas/TeLink"}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/events:
    get:
      summary: The last 2,000 events, oldest first
      parameters: [{$ref: "#/components/parameters/After"}]
      responses:
        "200":
          description: Numbers start at 1 whenever the controller does
          content:
            application/json:
              schema:
                type: object
                properties:
                  latest: {type: integer}
                  events: {type: array, items: {$ref: "#/components/schemas/Event"}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/events/stream:
    get:
      summary: Events as they happen
      parameters:
        - {$ref: "#/components/parameters/After"}
        - {name: Last-Event-ID, in: header, schema: {type: integer, minimum: 0}}
      responses:
        "200":
          description: Server-sent events. Each has its number as the id, and an Event as the data
          content: {text/event-stream: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/incidents:
    get:
      summary: The last 64 incidents, oldest first
      responses:
        "200":
          description: Each with its timeline
          content:
            application/json:
              schema:
                type: object
                properties:
                  incidents: {type: array, items: {$ref: "#/components/schemas/Incident"}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/plan:
    get:
      summary: The plan that is running
      responses:
        "200":
          description: A plan file
          content: {application/octet-stream: {}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/openapi.yaml:
    get:
      summary: This file
      responses:
        "200":
          description: OpenAPI 3.1
          content: {application/yaml: {}}
        default: {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      summary: Metrics for Prometheus
      responses:
        "200":
          description: In its text format
          content: {text/plain: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/flip:
    post:
      summary: Drain areas or risks, or release them
      security: [{token: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                drain: {$ref: "#/components/schemas/Names"}
                release: {$ref: "#/components/schemas/Names"}
                force: {type: boolean, default: false, description: Even if services must stop}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/reload:
    post:
      summary: Begin to take up a new plan
      security: [{token: []}]
      parameters: [{$ref: "#/components/parameters/Force"}]
      requestBody:
        description: >-
          A plan file or a network file. Without one, or with only {"force": true}, the controller
          reads its own file again
        content: {application/octet-stream: {}, application/yaml: {}, application/json: {}}
      responses:
        "202": {$ref: "#/components/responses/Begun"}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  requestBodies:
    ServiceEntry:
      description: As under "services" in a network file, without "count"
      required: true
      content: {application/json: {schema: {type: object}}, application/yaml: {}}
  parameters:
    Name: {name: name, in: path, required: true, schema: {type: string}}
    After:
      name: after
      in: query
      description: Only the events after the one with this number
      schema: {type: integer, minimum: 0}
    Force:
      name: force
      in: query
      description: Even if it moves a port or VLAN, undoes a service's change or stops a service
      schema: {type: boolean, default: false}
  responses:
    Begun:
      description: It has begun. The status tells how it goes on
      content:
        application/json:
          schema:
            type: object
            properties:
              reload: {$ref: "#/components/schemas/Reload"}
    Status:
      description: The status
      content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
    Error:
      description: >-
        400 for a bad request, 401 for a bad token, 403 for a page from another origin, 404 for an
        unknown service, 409 for a
        drain that would stop a service, 413 for too large a body, 429 for too many requests, and
        503 from a standby or during another reload
      content:
        application/json:
          schema: {type: object, required: [error], properties: {error: {type: string}}}
  schemas:
    Names: {type: array, items: {type: string}}
    Time: {type: [number, "null"]}
    Counters:
      type: object
      properties:
        name: {type: string}
        bandwidth_bps: {type: integer, description: Of a service}
        capacity_bps: {type: integer, description: Of a link}
        directions:
          type: array
          description: From the first end, and from the second. Null is unknown
          items:
            type: object
            properties:
              from: {type: string}
              to: {type: string}
              bytes: {type: [integer, "null"], description: "Of a service, with those dropped"}
              packets: {type: [integer, "null"], description: "Of a service, with those dropped"}
              dropped_bytes: {type: [integer, "null"], description: By a service's meters}
              dropped_packets: {type: [integer, "null"], description: By the meters or the port}
              rate_bps: {type: [integer, "null"], description: Between the last two readings}
              dropped_bps: {type: [integer, "null"], description: The part that meters dropped}
              load: {type: [number, "null"], description: A link's rate as a share of its capacity}
              age_s: {type: [number, "null"], description: Since it was read}
    Port:
      type: [array, "null"]
      prefixItems: [{type: string, description: The switch}, {type: integer}]
    Tier:
      type: string
      description: A scheme from AREAFLIP_SCHEMES adds its name to these
      enum: [working, recovery, detour, layer, restored, down]
    Status:
      type: object
      required: [ready, recovery_id, failed_areas]
      properties:
        ready:
          type: boolean
          description: >-
            Whether every living switch answers, and has confirmed its tables and its latest flip.
            False on a standby
        tidy: {type: boolean, description: Whether the switches hold no entry that is out of use}
        recovery_id: {type: integer, description: The present configuration}
        failed_areas: {$ref: "#/components/schemas/Names"}
        failed_risks: {$ref: "#/components/schemas/Names"}
        drained_areas: {$ref: "#/components/schemas/Names"}
        drained_risks: {$ref: "#/components/schemas/Names"}
        drained_nodes: {$ref: "#/components/schemas/Names"}
        drained_links: {$ref: "#/components/schemas/Names"}
        staying: {$ref: "#/components/schemas/Names", description: Services that still use what is drained}
        held_back:
          type: object
          description: What is repaired, with the services that going back to it would stop
          additionalProperties: {$ref: "#/components/schemas/Names"}
        drains_set_aside:
          $ref: "#/components/schemas/Names"
          description: Drained, but needed to keep services up
        damped:
          type: object
          description: The failed areas and risks that flap, and the seconds each must be steady for
          additionalProperties: {type: number}
        planned:
          type: boolean
          description: False while a configuration stands in for a pattern that was not planned
        network: {type: string}
        framework: {type: string, enum: [ryu, os-ken]}
        flip_modes: {$ref: "#/components/schemas/Names"}
        openflow_versions: {$ref: "#/components/schemas/Names", description: Those in use}
        role: {type: string, enum: [alone, leader, standby]}
        leader: {type: [string, "null"], description: "The address of its API, and its host"}
        generation: {type: [integer, "null"], description: The leader's OpenFlow generation ID}
        state_error:
          type: [string, "null"]
          description: Why the state cannot be stored or etcd cannot be reached, while that is so
        plan:
          type: object
          properties:
            source: {type: string, description: The controller's own file}
            digest: {type: string, description: Of the plan that is running}
        reload:
          description: The latest
          oneOf: [{$ref: "#/components/schemas/Reload"}, {type: "null"}]
        services:
          type: object
          properties:
            total: {type: integer}
            served: {type: integer, description: Those whose tier is not down}
            down: {type: integer}
            unknown: {type: integer, description: "Those, up or down, whose tier is not certain"}
        down: {$ref: "#/components/schemas/Names", description: The first 1000 services that are down}
        on_detour:
          $ref: "#/components/schemas/Names"
          description: The services that the switches are taking round a failure
        left_to_detours:
          $ref: "#/components/schemas/Names"
          description: The failed areas and risks that therefore needed no flip
        layers:
          type: [object, "null"]
          description: Null for a plan without routing layers
          properties:
            selection: {type: string, enum: [static, dynamic]}
            layer: {type: integer, description: "The one that was flipped to, or 0"}
            failed_nodes: {$ref: "#/components/schemas/Names", description: Those that chose it}
            services: {$ref: "#/components/schemas/Names", description: Those in layers now}
            guarantee: {type: string}
        restoration:
          type: object
          description: The times are those of the last failure, as far as it got
          properties:
            scheme: {type: string}
            busy: {type: boolean}
            tidy: {type: boolean, description: Whether no entry of an old restored route is left}
            restored:
              type: object
              description: By service
              additionalProperties:
                type: object
                properties:
                  path: {$ref: "#/components/schemas/Names"}
                  delay_ms: {type: number}
            down: {$ref: "#/components/schemas/Names", description: Those it could not help}
            first_evidence_at: {$ref: "#/components/schemas/Time"}
            decided_at: {$ref: "#/components/schemas/Time"}
            confirmed_at: {$ref: "#/components/schemas/Time"}
        switches:
          type: object
          properties:
            total: {type: integer}
            connected: {type: integer}
            silent: {$ref: "#/components/schemas/Names"}
            unconfirmed: {$ref: "#/components/schemas/Names"}
            unreachable: {$ref: "#/components/schemas/Names", description: Silent and perhaps forwarding}
            errors: {type: object, description: By switch, additionalProperties: {type: string}}
            unknown:
              type: array
              description: Connected, and not in the plan
              items: {$ref: "#/components/schemas/Caller"}
            turned_away:
              type: array
              description: In the last minute, for another switch's dpid or certificate
              items: {$ref: "#/components/schemas/Caller"}
        ports_down: {type: array, items: {$ref: "#/components/schemas/Port"}}
        flapping: {type: array, items: {$ref: "#/components/schemas/Port"}, description: They count as down}
        held_down: {type: array, items: {$ref: "#/components/schemas/Port"}, description: Last in their groups}
        broken_cables: {$ref: "#/components/schemas/Names", description: Up but miswired or losing all frames}
        checked: {type: boolean, description: Whether each LSP was checked since the last change}
        lsp_checks_passed: {type: integer, description: Under the running plan}
        failed_lsps:
          type: array
          items:
            type: object
            properties:
              service: {type: string, description: One of those that use it}
              path: {$ref: "#/components/schemas/Names", description: From the head end}
              last_reached: {type: string}
              link: {type: [string, "null"], description: The one that loses every frame}
              text: {type: string}
        miswired:
          type: array
          items:
            type: object
            properties:
              port: {$ref: "#/components/schemas/Port"}
              expected: {$ref: "#/components/schemas/Port"}
              found: {$ref: "#/components/schemas/Port", description: Null if nothing is heard}
        openflow_errors: {type: integer, description: How many the switches have sent}
        flips:
          type: array
          description: The last 64, oldest first
          items: {$ref: "#/components/schemas/Flip"}
    Flip:
      type: object
      properties:
        number: {type: integer}
        from_id: {type: integer}
        to_id: {type: integer}
        cause: {type: string, enum: [failure, false alarm, repair, operator, takeover]}
        switches: {type: integer, description: The living ones that it changes}
        waiting_for: {$ref: "#/components/schemas/Names", description: Those yet to confirm}
        first_evidence_at: {$ref: "#/components/schemas/Time"}
        decided_at: {$ref: "#/components/schemas/Time"}
        confirmed_at: {$ref: "#/components/schemas/Time"}
    Reload:
      type: object
      properties:
        number: {type: integer}
        stage: {type: string, enum: [planning, making, breaking, done, failed]}
        error: {type: [string, "null"]}
        bad_input: {type: boolean, description: Whether the plan is at fault and not the network}
        service:
          type: [object, "null"]
          description: The one that is added or changed, as a network file states it
        warning: {type: [string, "null"], description: That it lacks room in some patterns}
    Caller:
      type: object
      properties:
        name: {type: string, description: "That of the switch's local port, which may be empty"}
        dpid: {type: integer}
        address: {type: string}
    Hazard:
      type: object
      properties:
        name: {type: string}
        failed: {type: boolean}
        drained: {type: boolean}
        avoided: {type: boolean, description: By the present configuration}
        damped_for_s: {type: [number, "null"]}
        nodes: {$ref: "#/components/schemas/Names"}
        silent: {$ref: "#/components/schemas/Names", description: Its nodes that do not answer}
    Service:
      type: object
      properties:
        name: {type: string}
        ends: {$ref: "#/components/schemas/Names"}
        bandwidth_bps: {type: integer}
        protection: {type: string}
        tier: {$ref: "#/components/schemas/Tier"}
        path:
          type: [array, "null"]
          description: The nodes that packets from the first end cross
          items: {type: string}
        delay_ms: {type: [number, "null"]}
        reason:
          type: [string, "null"]
          description: Why it is down
          enum: [endpoint_down, disconnected, delay, capacity, unreachable, continuity, cut, null]
        certain: {type: boolean, description: False if the tier is only a guess}
        why:
          type: object
          description: What stands in its way. Only for a service that is down and asked for by name
          properties:
            cut: {$ref: "#/components/schemas/Names", description: Cables}
            switches_down: {$ref: "#/components/schemas/Names"}
            unreachable: {$ref: "#/components/schemas/Names"}
            full:
              type: array
              items:
                type: object
                properties:
                  link: {type: string}
                  capacity_bps: {type: integer}
                  free_bps: {type: integer}
                  services: {type: integer, description: How many have room on it}
                  taken_by:
                    type: array
                    description: The ten largest of them
                    items:
                      type: object
                      properties:
                        name: {type: string}
                        bandwidth_bps: {type: integer}
                        priority: {type: integer}
    TeLink:
      type: object
      properties:
        source: {type: string}
        target: {type: string}
        ports: {type: array, items: {type: integer}}
        capacity_bps: {type: integer}
        free_bps: {type: integer}
        delay_us: {type: integer}
        paths: {type: integer, description: How many cross it}
    Event:
      type: object
      properties:
        number: {type: integer}
        at: {type: number}
        kind: {type: string}
        text: {type: string}
        incident: {type: [integer, "null"], description: The number of the one it belongs to}
    Incident:
      type: object
      properties:
        number: {type: integer}
        began_at: {type: number}
        ended_at: {$ref: "#/components/schemas/Time"}
        failed: {$ref: "#/components/schemas/Names", description: Its areas and risks}
        timeline: {type: array, items: {$ref: "#/components/schemas/Event"}}
        left_out: {type: integer, description: Events from the middle of a long timeline}
