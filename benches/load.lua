-- For wrk. The arguments are groups of weight, method, path and body. {book}, {author} and {pages} are filled in at random.

local kinds, weights, threads = {}, 0, 0

function setup(thread)
  threads = threads + 1
  thread:set("seed", threads)
end

function init(arguments)
  math.randomseed(seed)
  books = tonumber(arguments[1])
  for at = 2, #arguments, 4 do
    weights = weights + tonumber(arguments[at])
    table.insert(kinds, { upto = weights, method = arguments[at + 1], path = arguments[at + 2], body = arguments[at + 3] })
  end
end

local function fill(name)
  if name == "book" then return math.random(books) end
  return name == "author" and math.random(1000) or math.random(30, 3000)
end

function request()
  local dice = math.random(weights)
  for _, kind in ipairs(kinds) do
    if dice <= kind.upto then
      local body = kind.body ~= "" and kind.body:gsub("{(%a+)}", fill) or nil
      return wrk.format(kind.method, (kind.path:gsub("{(%a+)}", fill)), { ["Content-Type"] = "application/json" }, body)
    end
  end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  io.write(string.format("RESULT %f %f %d\n", (summary.requests - errors.status) / summary.duration * 1e6, latency:percentile(99) / 1000, failed))
end
