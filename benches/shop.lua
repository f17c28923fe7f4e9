-- For wrk: the shop's writes, in the mix of benches/driver/shop.py. The argument is how many drafts and submitted orders earlier runs
-- may have used up. Each POST has a new idempotency key.

local ORDERS, PRODUCTS, LINES = 20000, 10000, 5
local submitted, paid, keys

function init(arguments)
  submitted = tonumber(arguments[1])
  paid, keys = submitted, submitted * 100
  math.randomseed(submitted)
end

local function buyer(order) return order % 2 == 1 and "ann" or "bob" end

local function send(method, path, caller, body)
  keys = keys + 1
  local headers = { ["Content-Type"] = "application/json", ["Authorization"] = "Bearer " .. caller }
  headers["Idempotency-Key"] = method == "POST" and "key-" .. keys or nil
  return wrk.format(method, "/api" .. path, headers, body)
end

function request()
  local dice, order = math.random(5), math.random(ORDERS)
  if dice == 1 then
    local lines, first = {}, math.random(PRODUCTS - LINES)
    for at = 1, LINES do lines[at] = string.format('{"product_id": %d, "quantity": %d}', first + at, at) end
    return send("POST", "/orders", buyer(order), string.format('{"customer_id": %d, "lines": [%s]}', 2 - order % 2, table.concat(lines, ", ")))
  elseif dice == 2 then
    local change = string.format('{"lines": {"update": [{"id": %d, "quantity": %d}]}}', order * LINES, math.random(1000))
    return send("PATCH", "/orders/" .. order, buyer(order), change)
  elseif dice == 3 then
    submitted = submitted + 1
    return send("POST", "/orders/" .. ORDERS + submitted .. "/submit", buyer(submitted), "{}")
  elseif dice == 4 then
    paid = paid + 1
    return send("POST", "/orders/" .. 2 * ORDERS + paid .. "/pay", "staff", "{}")
  end
  return send("PATCH", "/products/" .. math.random(PRODUCTS), "staff", string.format('{"price": "%d.50"}', math.random(9999)))
end

function done(summary)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  io.write(string.format("RESULT %f %d\n", (summary.requests - errors.status) / summary.duration * 1e6, failed))
end
