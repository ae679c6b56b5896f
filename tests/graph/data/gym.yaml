name: Juggler
sim:
  use_gpu_pipeline: ${eq:${...pipeline},"gpu"}

task:
  randomize: True
  randomization_params:
    frequency: 720
    actions:
      range: [0, 0.05]
      range_correlated: [0, 0.001]
      operation: additive
      distribution: gaussian
    sim_params:
      gravity:
        range: [0, 0.5]
        operation: additive
        distribution: gaussian
        schedule: linear
        schedule_steps: 3000
    actor_params:
      hand:
        color: True
        dof_properties:
          stiffness:
            range: [0.5, 2]
            operation: scaling
            distribution: loguniform
        rigid_shape_properties:
          friction:
            num_buckets: 250
            range: [0.7, 1.3]
            operation: scaling
            distribution: uniform
      object:
        rigid_body_properties:
          mass:
            range: [0.5, 1.5]
            operation: scaling
            distribution: uniform
            setup_only: True
