// Runs a frame on the host. kernel.py lays out the Program, and thread_pool.py the ThreadPool.

// What the stages of a job work on: some due envs, whose elements lie end to end in `lanes`.
struct Tile {
    int first, count, ahead;  // a position in the gate's list, the rows from there, and those of the next tile
    const int* rows;
    int64_t lanes;
    bool is_first, in_a_run, is_full;  // in a run the rows follow each other, and if full their lanes fill whole groups
    uint32_t *key_low, *key_high, *turn, *pick, *pick_high, *episode_turn, *strength;
    float *base_scratch, *origin_scratch, *result_scratch;
    const float *base, *origin;
    float* results;
};
struct Stage { uint64_t function; const uint64_t* args; };
struct Job {
    const int *count, *envs, *rows;
    int64_t run_rows, scattered_rows, width, cost, stage_count;
    const Stage* stages;
};
struct ThreadPool;
struct Watched { const uint64_t* place; uint64_t held; };
struct Program {
    int64_t watched_count;
    const Watched* watched;
    const void *none, *array_type, *id_type;  // Python's None, and NumPy's ndarray and int64
    int64_t object_size;
    int64_t num_envs, gate_count, job_count, helper_count, scratch_lanes;
    const Stage* gates;
    const Job* jobs;
    const uint64_t* given;
    int64_t* ids;
    const int64_t* refused;
    float* scratch;
    ThreadPool* pool;
};
struct Helper { ThreadPool* pool; void* lock; int64_t number, asleep; };
struct ThreadPool {
    void* (*allocate_lock)();
    int (*acquire)(void*, int);
    void (*release)(void*);
    uint64_t (*start_thread)(void (*)(void*), void*);
    int64_t taken, started, unclaimed, unfinished, chunk_envs;
    void (*run)(const Program*, int64_t, int64_t, int64_t);
    const Program* program;
    void* finished;
    Helper helpers[MOST_HELPERS];
};

INLINE int64_t fewer(int64_t a, int64_t b) { return a < b ? a : b; }

// Repeats each value `width` times. It stores whole vectors, and so may write up to SLACK lanes too many.
INLINE void fill_rows(uint32_t* lanes, const uint32_t* values, int count, const int width) {
    typedef uint32_t Eight __attribute__((ext_vector_type(8), aligned(4)));
    int r = 0;
    // Eight rows fill whole vectors. Stores that straddle those take twice as long.
    if (width % 8 && width < 64) SERIAL for (; r + 8 <= count; r += 8) {
        const Eight own = *(const Eight*)(values + r);
        _Pragma("unroll") for (int first = 0; first < 8 * width; first += 8) {
            Eight picked;
            _Pragma("unroll") for (int i = 0; i < 8; ++i) picked[i] = own[(first + i) / width];
            *(Eight*)(lanes + r * width + first) = picked;
        }
    }
    SERIAL for (; r < count; ++r) {
        const Eight same = values[r];
        for (int i = 0; i < width; i += 8) *(Eight*)(lanes + r * width + i) = same;
    }
}

INLINE void prefetch(const float* row, int count) {
    for (int i = 0; i < count; i += 16) __builtin_prefetch(row + i, 0, 2);  // L1 tracks too few misses at a time
    __builtin_prefetch(row + count - 1, 0, 2);
}

// Lists the envs whose entry is `wanted`, in order, and returns their number. The padding is among them.
static __attribute__((noinline)) int find(const uint32_t* entries, uint32_t wanted, int num_envs, int* envs) {
    typedef uint32_t Entries __attribute__((ext_vector_type(SCAN), aligned(4)));
    typedef bool Flags __attribute__((ext_vector_type(SCAN)));
    int found = 0;
    SERIAL for (int first = 0; first < num_envs; first += SCAN) {
        const Flags equal = __builtin_convertvector(*(const Entries*)(entries + first) == wanted, Flags);
        uint64_t flags = __builtin_bit_cast(uint64_t, equal);
        if (flags == ~0ull) {
            for (int i = 0; i < SCAN; ++i) envs[found + i] = first + i;
            found += SCAN;
        } else {
            for (; flags; flags &= flags - 1) envs[found++] = first + __builtin_ctzll(flags);
        }
    }
    return found;
}

INLINE int count_below(const int* envs, int count, int64_t limit) {
    int low = 0;
    while (low < count) {
        const int middle = (low + count) / 2;
        if (envs[middle] < limit) low = middle + 1; else count = middle;
    }
    return low;
}

// All jobs, for the envs from `low` to `high`.
static __attribute__((noinline)) void run(const Program* program, int64_t low, int64_t high, int64_t thread) {
    alignas(64) float on_stack[SCRATCH_ARRAYS * (MOST_LANES + SLACK)];
    const int64_t lanes = program->scratch_lanes ? program->scratch_lanes : MOST_LANES + SLACK;
    float* scratch = program->scratch_lanes ? program->scratch + thread * SCRATCH_ARRAYS * lanes : on_stack;
    Tile tile;
    tile.key_low = (uint32_t*)scratch, tile.key_high = tile.key_low + lanes, tile.turn = tile.key_high + lanes;
    tile.base_scratch = scratch + 3 * lanes, tile.origin_scratch = scratch + 4 * lanes;
    tile.result_scratch = scratch + 5 * lanes, tile.pick = tile.key_low + 6 * lanes;
    tile.pick_high = tile.pick + lanes, tile.episode_turn = tile.pick + 2 * lanes, tile.strength = tile.pick + 3 * lanes;
    SERIAL for (const Job* job = program->jobs; job < program->jobs + program->job_count; ++job) {
        const int due = *job->count;
        const bool has_all = due == program->num_envs;
        const int begin = low == 0 || has_all ? low : count_below(job->envs, due, low);
        const int end = high >= program->num_envs ? due : has_all ? high : count_below(job->envs, due, high);
        SERIAL for (int first = begin; first < end; first += tile.count) {
            tile.first = first, tile.is_first = first == begin, tile.rows = job->rows + first;
            tile.count = fewer(end - first, job->run_rows);
            const bool follow = tile.rows[tile.count - 1] - tile.rows[0] == tile.count - 1;
            if (!follow) tile.count = fewer(tile.count, job->scattered_rows);
            tile.ahead = fewer(end - first - tile.count, follow ? job->run_rows : job->scattered_rows);
            tile.lanes = tile.count * job->width;
            tile.in_a_run = follow, tile.is_full = follow && tile.lanes % GROUP == 0;
            SERIAL for (const Stage* stage = job->stages; stage < job->stages + job->stage_count; ++stage)
                call(stage->function, stage->args, program->given, tile);
        }
    }
}

// Threads claim chunks of envs until none is left, so nobody waits for a helper that is slow to wake.
// Returns whether this thread finished the frame's last chunk.
static bool claim_chunks(ThreadPool* pool, int64_t thread) {
    for (int64_t chunk; (chunk = __atomic_sub_fetch(&pool->unclaimed, 1, __ATOMIC_SEQ_CST)) >= 0;) {
        pool->run(pool->program, chunk * pool->chunk_envs, (chunk + 1) * pool->chunk_envs, thread);
        if (__atomic_sub_fetch(&pool->unfinished, 1, __ATOMIC_SEQ_CST) == 0) return true;
    }
    return false;
}

static void serve(void* argument) {
    Helper* helper = (Helper*)argument;
    for (ThreadPool* pool = helper->pool;;) {
        if (claim_chunks(pool, helper->number)) pool->release(pool->finished);
        __atomic_store_n(&helper->asleep, 1, __ATOMIC_SEQ_CST);
        pool->acquire(helper->lock, 1);
    }
}

static void* held_lock(ThreadPool* pool) {
    void* lock = pool->allocate_lock();
    pool->acquire(lock, 1);
    return lock;
}

static void share(const Program* program, int64_t helpers, int64_t chunks, int64_t chunk_envs) {
    ThreadPool* pool = program->pool;
    if (!pool->finished) pool->finished = held_lock(pool);
    pool->run = run, pool->program = program, pool->chunk_envs = chunk_envs, pool->unfinished = chunks;
    __atomic_store_n(&pool->unclaimed, chunks, __ATOMIC_SEQ_CST);
    SERIAL for (int64_t i = 0; i < helpers; ++i) {
        Helper* helper = pool->helpers + i;
        if (i == pool->started) {
            *helper = {pool, held_lock(pool), ++pool->started, 0};
            pool->start_thread(serve, helper);
        } else if (__atomic_exchange_n(&helper->asleep, 0, __ATOMIC_SEQ_CST)) {
            pool->release(helper->lock);
        }
    }
    if (claim_chunks(pool, 0)) return;
    // A helper's last chunk usually ends sooner than a sleeping thread wakes.
    SERIAL for (int i = 0; i < PATIENCE && __atomic_load_n(&pool->unfinished, __ATOMIC_SEQ_CST); ++i) {}
    pool->acquire(pool->finished, 1);
}

INLINE void run_frame(const Program* program) {
    Tile none;
    SERIAL for (int64_t i = 0; i < program->gate_count; ++i) {
        call(program->gates[i].function, program->gates[i].args, program->given, none);
        if (*program->refused) return;
    }
    int64_t work = 0;
    SERIAL for (int64_t i = 0; i < program->job_count; ++i) work += *program->jobs[i].count * program->jobs[i].cost;
    if (work == 0) return;

    const int64_t num_envs = program->num_envs, per_chunk = (num_envs * CHUNK_WORK + work - 1) / work;
    const int64_t chunk_envs = (per_chunk + SCAN - 1) / SCAN * SCAN;
    const int64_t chunks = (num_envs + chunk_envs - 1) / chunk_envs;
    const int64_t helpers = fewer(fewer(work / THREAD_WORK, chunks) - 1, program->helper_count);
    if (helpers > 0 && !__atomic_exchange_n(&program->pool->taken, 1, __ATOMIC_SEQ_CST)) {
        share(program, helpers, chunks, chunk_envs);
        __atomic_store_n(&program->pool->taken, 0, __ATOMIC_SEQ_CST);
    } else {
        SERIAL for (int64_t low = 0; low < num_envs; low += chunk_envs) run(program, low, low + chunk_envs, 0);
    }
}

// The beginning of an ndarray, which NumPy's C interface fixes. Python would take longer to hand these over.
struct NumpyArray { int64_t data; int rank; const int64_t *shape, *strides; const void *base, *type; };

INLINE bool read_ids(const Program* program, const char* given) {
    program->ids[1] = 0;
    if (given == program->none) return true;
    const NumpyArray* array = (const NumpyArray*)(given + program->object_size);
    if (((const void* const*)array)[-1] != program->array_type) return false;  // an object's header ends in its type
    if (array->type != program->id_type || array->rank != 1 || *array->shape > program->num_envs) return false;
    program->ids[0] = array->data, program->ids[1] = *array->shape;
    return *array->shape == 0 || (*array->strides == 8 && array->data % 8 == 0);
}

// `reset_inds` is a Python object.
static int frame(const Program* program, const char* reset_inds) {
    if (!read_ids(program, reset_inds)) return UNREAD;
    SERIAL for (int64_t i = 0; i < program->watched_count; ++i)
        if (*program->watched[i].place != program->watched[i].held) return MOVED;
    run_frame(program);
    return *program->refused ? REFUSED : DONE;
}

INLINE void give_entry(uint64_t* entry) { *entry = uint64_t(&frame); }
