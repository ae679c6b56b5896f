// Runs a frame on a device. kernel.py lays out the Program. Threads of one launch share no values.

struct Stage { uint64_t function; const uint64_t* args; const uint8_t* due; const int* row_of; };
struct Task { int stage, item; };
struct Alarm { int64_t had_bad_index, bad_index, ran_retired; };  // see programs.py
struct Program {
    int64_t is_retired;
    Alarm* alarm;
    int64_t num_envs, gate_count;
    const Stage* stages;  // the gates come first
    const int* group_starts;
    const Task* tasks;
    uint32_t* frame;
    uint8_t* resetting;
};
enum Launch { READ_RESETS, PICK_ENVS, WRITE };

// `size` is in bytes. It is negative for a signed integer, and 0 for a mask.
INLINE int64_t integer_at(const char* at, int64_t size) {
    switch (size) {
        case -1: return *(const int8_t*)at;
        case -2: return *(const int16_t*)at;
        case -4: return *(const int*)at;
        case 0: case 1: return *(const uint8_t*)at;
        case 2: return *(const uint16_t*)at;
        case 4: return *(const uint32_t*)at;
        default: return *(const int64_t*)at;
    }
}

INLINE void read_resets(const Program* program, int thread, const char* given, int64_t count, int64_t stride,
                        int64_t size) {
    if (thread == 0) ++*program->frame;
    for (int64_t i = thread; i < count; i += program->num_envs) {
        const int64_t value = integer_at(given + i * stride, size);
        if (size == 0) program->resetting[i] = value != 0;
        else if (uint64_t(value) < uint64_t(program->num_envs)) program->resetting[value] = 1;
        else program->alarm->had_bad_index = 1, program->alarm->bad_index = value;
    }
}

// A step is `given` the address, count, stride and size of its reset ids, and a signal its two arrays.
INLINE void frame(const Program* program, int launch, int env, int group, const uint64_t* given) {
    if (program->is_retired) {
        if (env == 0) program->alarm->ran_retired = 1;
        return;
    }
    if (launch == READ_RESETS) return read_resets(program, env, (const char*)given[0], given[1], given[2], given[3]);
    // Both lists go through one call, so that each pass is inlined once.
    const int first = launch == WRITE ? program->group_starts[group] : 0;
    const int end = launch == WRITE ? program->group_starts[group + 1] : int(program->gate_count);
    for (int i = first; i < end; ++i) {
        const Task task = launch == WRITE ? program->tasks[i] : Task{i, 0};
        const Stage* stage = program->stages + task.stage;
        if (stage->due && !stage->due[env]) continue;
        const int row = stage->row_of ? stage->row_of[env] : env;
        if (row >= 0) call(stage->function, stage->args, given, env, row, task.item);
    }
}
