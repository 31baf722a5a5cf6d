# One comparison on a Ray cluster that lasts as long as it does. Needs KubeRay 1.6 or later.
#
# Build the Dockerfile beside this file, push it where your nodes can pull it, and name it below.
#
#   kubectl apply -f kuberay.yaml
#   kubectl logs --follow job/d2demu
#
# The run folder stays on the volume. To finish a job that was cut short, delete the RayJob (not
# the claim), make the entrypoint `d2demu resume /runs/first`, and apply this file again.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: d2demu-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 5Gi
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: d2demu
spec:
  # It runs on the head, with RAY_ADDRESS set.
  entrypoint: d2demu compare --pairs 200 --realizations 100 --out /runs/first
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token # the operator makes the token, and gives it to every Ray container
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # d2demu puts no work on a node without CPUs
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: head
              image: d2demu:1.1.0
              resources:
                requests: { cpu: "2", memory: 4Gi }
                limits: { cpu: "2", memory: 4Gi }
              volumeMounts:
                - { name: runs, mountPath: /runs }
          volumes:
            - name: runs
              persistentVolumeClaim:
                claimName: d2demu-runs
    workerGroupSpecs:
      - groupName: workers
        replicas: 3
        minReplicas: 3
        maxReplicas: 3
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: d2demu:1.1.0
                env:
                  - { name: RAY_worker_niceness, value: "0" } # at Ray's 15, actors may stall
                resources:
                  requests: { cpu: "4", memory: 4Gi }
                  limits: { cpu: "4", memory: 4Gi }
