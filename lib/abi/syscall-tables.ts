// Written by scripts/generate-kernel-tables.js. Each name has the number after the one before it, or the one it states.

export const SYSCALLS: Readonly<Record<string, string | undefined>> = {
  'linux-ia32': `
    0:restart_syscall exit fork read write open close waitpid creat link unlink execve chdir time mknod chmod lchown
    break oldstat lseek getpid mount umount setuid getuid stime ptrace alarm oldfstat pause utime stty gtty access
    nice ftime sync kill rename mkdir rmdir dup pipe times prof brk setgid getgid signal geteuid getegid acct
    umount2 lock ioctl fcntl mpx setpgid ulimit oldolduname umask chroot ustat dup2 getppid getpgrp setsid sigaction
    sgetmask ssetmask setreuid setregid sigsuspend sigpending sethostname setrlimit getrlimit getrusage gettimeofday
    settimeofday getgroups setgroups select symlink oldlstat readlink uselib swapon reboot readdir mmap munmap
    truncate ftruncate fchmod fchown getpriority setpriority profil statfs fstatfs ioperm socketcall syslog
    setitimer getitimer stat lstat fstat olduname iopl vhangup idle vm86old wait4 swapoff sysinfo ipc fsync
    sigreturn clone setdomainname uname modify_ldt adjtimex mprotect sigprocmask create_module init_module
    delete_module get_kernel_syms quotactl getpgid fchdir bdflush sysfs personality afs_syscall setfsuid setfsgid
    _llseek getdents _newselect flock msync readv writev getsid fdatasync _sysctl mlock munlock mlockall munlockall
    sched_setparam sched_getparam sched_setscheduler sched_getscheduler sched_yield sched_get_priority_max
    sched_get_priority_min sched_rr_get_interval nanosleep mremap setresuid getresuid vm86 query_module poll
    nfsservctl setresgid getresgid prctl rt_sigreturn rt_sigaction rt_sigprocmask rt_sigpending rt_sigtimedwait
    rt_sigqueueinfo rt_sigsuspend pread64 pwrite64 chown getcwd capget capset sigaltstack sendfile getpmsg putpmsg
    vfork ugetrlimit mmap2 truncate64 ftruncate64 stat64 lstat64 fstat64 lchown32 getuid32 getgid32 geteuid32
    getegid32 setreuid32 setregid32 getgroups32 setgroups32 fchown32 setresuid32 getresuid32 setresgid32 getresgid32
    chown32 setuid32 setgid32 setfsuid32 setfsgid32 pivot_root mincore madvise getdents64 fcntl64 224:gettid
    readahead setxattr lsetxattr fsetxattr getxattr lgetxattr fgetxattr listxattr llistxattr flistxattr removexattr
    lremovexattr fremovexattr tkill sendfile64 futex sched_setaffinity sched_getaffinity set_thread_area
    get_thread_area io_setup io_destroy io_getevents io_submit io_cancel fadvise64 252:exit_group lookup_dcookie
    epoll_create epoll_ctl epoll_wait remap_file_pages set_tid_address timer_create timer_settime timer_gettime
    timer_getoverrun timer_delete clock_settime clock_gettime clock_getres clock_nanosleep statfs64 fstatfs64 tgkill
    utimes fadvise64_64 vserver mbind get_mempolicy set_mempolicy mq_open mq_unlink mq_timedsend mq_timedreceive
    mq_notify mq_getsetattr kexec_load waitid 286:add_key request_key keyctl ioprio_set ioprio_get inotify_init
    inotify_add_watch inotify_rm_watch migrate_pages openat mkdirat mknodat fchownat futimesat fstatat64 unlinkat
    renameat linkat symlinkat readlinkat fchmodat faccessat pselect6 ppoll unshare set_robust_list get_robust_list
    splice sync_file_range tee vmsplice move_pages getcpu epoll_pwait utimensat signalfd timerfd_create eventfd
    fallocate timerfd_settime timerfd_gettime signalfd4 eventfd2 epoll_create1 dup3 pipe2 inotify_init1 preadv
    pwritev rt_tgsigqueueinfo perf_event_open recvmmsg fanotify_init fanotify_mark prlimit64 name_to_handle_at
    open_by_handle_at clock_adjtime syncfs sendmmsg setns process_vm_readv process_vm_writev kcmp finit_module
    sched_setattr sched_getattr renameat2 seccomp getrandom memfd_create bpf execveat socket socketpair bind connect
    listen accept4 getsockopt setsockopt getsockname getpeername sendto sendmsg recvfrom recvmsg shutdown
    userfaultfd membarrier mlock2 copy_file_range preadv2 pwritev2 pkey_mprotect pkey_alloc pkey_free statx
    arch_prctl io_pgetevents rseq 393:semget semctl shmget shmctl shmat shmdt msgget msgsnd msgrcv msgctl
    clock_gettime64 clock_settime64 clock_adjtime64 clock_getres_time64 clock_nanosleep_time64 timer_gettime64
    timer_settime64 timerfd_gettime64 timerfd_settime64 utimensat_time64 pselect6_time64 ppoll_time64
    416:io_pgetevents_time64 recvmmsg_time64 mq_timedsend_time64 mq_timedreceive_time64 semtimedop_time64
    rt_sigtimedwait_time64 futex_time64 sched_rr_get_interval_time64 pidfd_send_signal io_uring_setup io_uring_enter
    io_uring_register open_tree move_mount fsopen fsconfig fsmount fspick pidfd_open clone3 close_range openat2
    pidfd_getfd faccessat2 process_madvise epoll_pwait2 mount_setattr quotactl_fd landlock_create_ruleset
    landlock_add_rule landlock_restrict_self memfd_secret process_mrelease futex_waitv set_mempolicy_home_node`,
  'linux-x64': `
    0:read write open close stat fstat lstat poll lseek mmap mprotect munmap brk rt_sigaction rt_sigprocmask
    rt_sigreturn ioctl pread64 pwrite64 readv writev access pipe select sched_yield mremap msync mincore madvise
    shmget shmat shmctl dup dup2 pause nanosleep getitimer alarm setitimer getpid sendfile socket connect accept
    sendto recvfrom sendmsg recvmsg shutdown bind listen getsockname getpeername socketpair setsockopt getsockopt
    clone fork vfork execve exit wait4 kill uname semget semop semctl shmdt msgget msgsnd msgrcv msgctl fcntl flock
    fsync fdatasync truncate ftruncate getdents getcwd chdir fchdir rename mkdir rmdir creat link unlink symlink
    readlink chmod fchmod chown fchown lchown umask gettimeofday getrlimit getrusage sysinfo times ptrace getuid
    syslog getgid setuid setgid geteuid getegid setpgid getppid getpgrp setsid setreuid setregid getgroups setgroups
    setresuid getresuid setresgid getresgid getpgid setfsuid setfsgid getsid capget capset rt_sigpending
    rt_sigtimedwait rt_sigqueueinfo rt_sigsuspend sigaltstack utime mknod uselib personality ustat statfs fstatfs
    sysfs getpriority setpriority sched_setparam sched_getparam sched_setscheduler sched_getscheduler
    sched_get_priority_max sched_get_priority_min sched_rr_get_interval mlock munlock mlockall munlockall vhangup
    modify_ldt pivot_root _sysctl prctl arch_prctl adjtimex setrlimit chroot sync acct settimeofday mount umount2
    swapon swapoff reboot sethostname setdomainname iopl ioperm create_module init_module delete_module
    get_kernel_syms query_module quotactl nfsservctl getpmsg putpmsg afs_syscall tuxcall security gettid readahead
    setxattr lsetxattr fsetxattr getxattr lgetxattr fgetxattr listxattr llistxattr flistxattr removexattr
    lremovexattr fremovexattr tkill time futex sched_setaffinity sched_getaffinity set_thread_area io_setup
    io_destroy io_getevents io_submit io_cancel get_thread_area lookup_dcookie epoll_create epoll_ctl_old
    epoll_wait_old remap_file_pages getdents64 set_tid_address restart_syscall semtimedop fadvise64 timer_create
    timer_settime timer_gettime timer_getoverrun timer_delete clock_settime clock_gettime clock_getres
    clock_nanosleep exit_group epoll_wait epoll_ctl tgkill utimes vserver mbind set_mempolicy get_mempolicy mq_open
    mq_unlink mq_timedsend mq_timedreceive mq_notify mq_getsetattr kexec_load waitid add_key request_key keyctl
    ioprio_set ioprio_get inotify_init inotify_add_watch inotify_rm_watch migrate_pages openat mkdirat mknodat
    fchownat futimesat newfstatat unlinkat renameat linkat symlinkat readlinkat fchmodat faccessat pselect6 ppoll
    unshare set_robust_list get_robust_list splice tee sync_file_range vmsplice move_pages utimensat epoll_pwait
    signalfd timerfd_create eventfd fallocate timerfd_settime timerfd_gettime accept4 signalfd4 eventfd2
    epoll_create1 dup3 pipe2 inotify_init1 preadv pwritev rt_tgsigqueueinfo perf_event_open recvmmsg fanotify_init
    fanotify_mark prlimit64 name_to_handle_at open_by_handle_at clock_adjtime syncfs sendmmsg setns getcpu
    process_vm_readv process_vm_writev kcmp finit_module sched_setattr sched_getattr renameat2 seccomp getrandom
    memfd_create kexec_file_load bpf execveat userfaultfd membarrier mlock2 copy_file_range preadv2 pwritev2
    pkey_mprotect pkey_alloc pkey_free statx io_pgetevents rseq 424:pidfd_send_signal io_uring_setup io_uring_enter
    io_uring_register open_tree move_mount fsopen fsconfig fsmount fspick pidfd_open clone3 close_range openat2
    pidfd_getfd faccessat2 process_madvise epoll_pwait2 mount_setattr quotactl_fd landlock_create_ruleset
    landlock_add_rule landlock_restrict_self memfd_secret process_mrelease futex_waitv set_mempolicy_home_node`,
  freebsd: `
    0:nosys exit fork read write open close wait4 9:link unlink 12:chdir fchdir 15:chmod chown break 20:getpid mount
    unmount setuid getuid geteuid ptrace recvmsg sendmsg recvfrom accept getpeername getsockname access chflags
    fchflags sync kill 39:getppid 41:dup 43:getegid profil ktrace 47:getgid 49:getlogin setlogin acct 53:sigaltstack
    ioctl reboot revoke symlink readlink execve umask chroot 65:msync vfork 69:sbrk sstk 73:munmap mprotect madvise
    78:mincore getgroups setgroups getpgrp setpgid setitimer 85:swapon getitimer 89:getdtablesize dup2 92:fcntl
    select 95:fsync setpriority socket connect 100:getpriority 104:bind setsockopt listen 116:gettimeofday getrusage
    getsockopt 120:readv writev settimeofday fchown fchmod 126:setreuid setregid rename 131:flock mkfifo sendto
    shutdown socketpair mkdir rmdir utimes 140:adjtime 147:setsid quotactl 154:nlm_syscall nfssvc 160:lgetfh getfh
    165:sysarch rtprio 169:semsys msgsys shmsys 175:setfib ntp_adjtime 181:setgid setegid seteuid 191:pathconf
    fpathconf 194:getrlimit setrlimit 202:__sysctl mlock munlock undelete futimes getpgid 209:poll 221:semget semop
    225:msgget msgsnd msgrcv shmat 230:shmdt shmget clock_gettime clock_settime clock_getres ktimer_create
    ktimer_delete ktimer_settime ktimer_gettime ktimer_getoverrun nanosleep ffclock_getcounter ffclock_setestimate
    ffclock_getestimate clock_nanosleep 247:clock_getcpuclockid2 ntp_gettime 250:minherit rfork 253:issetugid lchown
    aio_read aio_write lio_listio 274:lchmod 276:lutimes 289:preadv pwritev 298:fhopen 300:modnext modstat modfnext
    modfind kldload kldunload kldfind kldnext kldstat kldfirstmod getsid setresuid setresgid 314:aio_return
    aio_suspend aio_cancel aio_error 321:yield 324:mlockall munlockall __getcwd sched_setparam sched_getparam
    sched_setscheduler sched_getscheduler sched_yield sched_get_priority_max sched_get_priority_min
    sched_rr_get_interval utrace 337:kldsym jail 340:sigprocmask sigsuspend 343:sigpending 345:sigtimedwait
    sigwaitinfo __acl_get_file __acl_set_file __acl_get_fd __acl_set_fd __acl_delete_file __acl_delete_fd
    __acl_aclcheck_file __acl_aclcheck_fd extattrctl extattr_set_file extattr_get_file extattr_delete_file
    aio_waitcomplete getresuid getresgid kqueue 371:extattr_set_fd extattr_get_fd extattr_delete_fd __setugid
    376:eaccess 378:nmount 384:__mac_get_proc __mac_set_proc __mac_get_fd __mac_get_file __mac_set_fd __mac_set_file
    kenv lchflags uuidgen sendfile mac_syscall 400:ksem_close ksem_post ksem_wait ksem_trywait ksem_init ksem_open
    ksem_unlink ksem_getvalue ksem_destroy __mac_get_pid __mac_get_link __mac_set_link extattr_set_link
    extattr_get_link extattr_delete_link __mac_execve sigaction sigreturn 421:getcontext setcontext swapcontext
    swapoff __acl_get_link __acl_set_link __acl_delete_link __acl_aclcheck_link sigwait thr_create thr_exit thr_self
    thr_kill 436:jail_attach extattr_list_fd extattr_list_file extattr_list_link 441:ksem_timedwait thr_suspend
    thr_wake kldunloadf audit auditon getauid setauid getaudit setaudit getaudit_addr setaudit_addr auditctl
    _umtx_op thr_new sigqueue kmq_open kmq_setattr kmq_timedreceive kmq_timedsend kmq_notify kmq_unlink abort2
    thr_set_name aio_fsync rtprio_thread 471:sctp_peeloff sctp_generic_sendmsg sctp_generic_sendmsg_iov
    sctp_generic_recvmsg pread pwrite mmap lseek truncate ftruncate thr_kill2 shm_open shm_unlink cpuset
    cpuset_setid cpuset_getid cpuset_getaffinity cpuset_setaffinity faccessat fchmodat fchownat fexecve
    494:futimesat linkat mkdirat mkfifoat 499:openat readlinkat renameat symlinkat unlinkat posix_openpt
    gssd_syscall jail_get jail_set jail_remove closefrom __semctl msgctl shmctl lpathconf 515:__cap_rights_get
    cap_enter cap_getmode pdfork pdkill pdgetpid 522:pselect getloginclass setloginclass rctl_get_racct
    rctl_get_rules rctl_get_limits rctl_add_rule rctl_remove_rule posix_fallocate posix_fadvise wait6
    cap_rights_limit cap_ioctls_limit cap_ioctls_get cap_fcntls_limit cap_fcntls_get bindat connectat chflagsat
    accept4 pipe2 aio_mlock procctl ppoll futimens utimensat 550:fdatasync fstat fstatat fhstat getdirentries statfs
    fstatfs getfsstat fhstatfs mknodat kevent cpuset_getdomain cpuset_setdomain getrandom getfhat fhlink fhlinkat
    fhreadlink 570:__sysctlbyname 575:close_range`,
  netbsd: `
    1:exit fork read write open close 9:link unlink 12:chdir fchdir 15:chmod chown break 20:getpid 22:unmount setuid
    getuid geteuid ptrace recvmsg sendmsg recvfrom accept getpeername getsockname access chflags fchflags sync kill
    39:getppid 41:dup pipe getegid profil ktrace 47:getgid 49:__getlogin __setlogin acct 54:ioctl 56:revoke symlink
    readlink execve umask chroot 66:vfork 69:sbrk sstk 72:vadvise munmap mprotect madvise 78:mincore getgroups
    setgroups getpgrp setpgid 90:dup2 92:fcntl 95:fsync setpriority 98:connect 100:getpriority 104:bind setsockopt
    listen 118:getsockopt 120:readv writev 123:fchown fchmod 126:setreuid setregid rename 131:flock mkfifo sendto
    shutdown socketpair mkdir rmdir 147:setsid 165:sysarch 173:pread pwrite 176:ntp_adjtime 181:setgid setegid
    seteuid 191:pathconf fpathconf 194:getrlimit setrlimit 197:mmap 199:lseek truncate ftruncate __sysctl mlock
    munlock undelete 207:getpgid reboot poll 221:semget semop semconfig 225:msgget msgsnd msgrcv shmat 230:shmdt
    shmget 235:timer_create timer_delete 239:timer_getoverrun 241:fdatasync mlockall munlockall 245:sigqueueinfo
    modctl 270:__posix_rename swapctl 273:minherit lchmod lchown 277:msync 283:__posix_chown __posix_fchown
    __posix_lchown getsid __clone fktrace preadv pwritev 296:__getcwd fchroot 304:lchflags issetugid utrace
    getcontext setcontext _lwp_create _lwp_exit _lwp_self _lwp_wait _lwp_suspend _lwp_continue _lwp_wakeup
    _lwp_getprivate _lwp_setprivate _lwp_kill _lwp_detach 321:_lwp_unpark _lwp_unpark_all _lwp_setname _lwp_getname
    _lwp_ctl 340:__sigaction_sigtramp pmc_get_info pmc_control rasctl kqueue 346:_sched_setparam _sched_getparam
    _sched_setaffinity _sched_getaffinity sched_yield 354:fsync_range uuidgen getvfsstat statvfs1 fstatvfs1
    360:extattrctl extattr_set_file extattr_get_file extattr_delete_file extattr_set_fd extattr_get_fd
    extattr_delete_fd extattr_set_link extattr_get_link extattr_delete_link extattr_list_fd extattr_list_file
    extattr_list_link 375:setxattr lsetxattr fsetxattr getxattr lgetxattr fgetxattr listxattr llistxattr flistxattr
    removexattr lremovexattr fremovexattr 390:getdents 394:socket getfh 410:mount mremap pset_create pset_destroy
    pset_assign _pset_bind posix_fadvise select gettimeofday settimeofday utimes adjtime 423:futimes lutimes
    setitimer getitimer clock_gettime clock_settime clock_getres nanosleep __sigtimedwait 434:_lwp_park kevent
    pselect pollts 439:stat fstat lstat __semctl shmctl msgctl getrusage timer_settime timer_gettime ntp_gettime
    wait4 mknod fhstat 453:pipe2 dup3 kqueue1 paccept linkat renameat mkfifoat mknodat mkdirat faccessat fchmodat
    fchownat fexecve fstatat utimensat openat readlinkat symlinkat unlinkat futimens __quotactl posix_spawn recvmmsg
    sendmmsg`,
};

export const ERRORS: Readonly<Record<string, string | undefined>> = {
  linux: `
    1:EPERM ENOENT ESRCH EINTR EIO ENXIO E2BIG ENOEXEC EBADF ECHILD EAGAIN ENOMEM EACCES EFAULT ENOTBLK EBUSY EEXIST
    EXDEV ENODEV ENOTDIR EISDIR EINVAL ENFILE EMFILE ENOTTY ETXTBSY EFBIG ENOSPC ESPIPE EROFS EMLINK EPIPE EDOM
    ERANGE EDEADLK ENAMETOOLONG ENOLCK ENOSYS ENOTEMPTY ELOOP 42:ENOMSG EIDRM ECHRNG EL2NSYNC EL3HLT EL3RST ELNRNG
    EUNATCH ENOCSI EL2HLT EBADE EBADR EXFULL ENOANO EBADRQC EBADSLT 59:EBFONT ENOSTR ENODATA ETIME ENOSR ENONET
    ENOPKG EREMOTE ENOLINK EADV ESRMNT ECOMM EPROTO EMULTIHOP EDOTDOT EBADMSG EOVERFLOW ENOTUNIQ EBADFD EREMCHG
    ELIBACC ELIBBAD ELIBSCN ELIBMAX ELIBEXEC EILSEQ ERESTART ESTRPIPE EUSERS ENOTSOCK EDESTADDRREQ EMSGSIZE
    EPROTOTYPE ENOPROTOOPT EPROTONOSUPPORT ESOCKTNOSUPPORT EOPNOTSUPP EPFNOSUPPORT EAFNOSUPPORT EADDRINUSE
    EADDRNOTAVAIL ENETDOWN ENETUNREACH ENETRESET ECONNABORTED ECONNRESET ENOBUFS EISCONN ENOTCONN ESHUTDOWN
    ETOOMANYREFS ETIMEDOUT ECONNREFUSED EHOSTDOWN EHOSTUNREACH EALREADY EINPROGRESS ESTALE EUCLEAN ENOTNAM ENAVAIL
    EISNAM EREMOTEIO EDQUOT ENOMEDIUM EMEDIUMTYPE ECANCELED ENOKEY EKEYEXPIRED EKEYREVOKED EKEYREJECTED EOWNERDEAD
    ENOTRECOVERABLE ERFKILL EHWPOISON`,
  freebsd: `
    1:EPERM ENOENT ESRCH EINTR EIO ENXIO E2BIG ENOEXEC EBADF ECHILD EDEADLK ENOMEM EACCES EFAULT ENOTBLK EBUSY
    EEXIST EXDEV ENODEV ENOTDIR EISDIR EINVAL ENFILE EMFILE ENOTTY ETXTBSY EFBIG ENOSPC ESPIPE EROFS EMLINK EPIPE
    EDOM ERANGE EAGAIN EINPROGRESS EALREADY ENOTSOCK EDESTADDRREQ EMSGSIZE EPROTOTYPE ENOPROTOOPT EPROTONOSUPPORT
    ESOCKTNOSUPPORT ENOTSUP EPFNOSUPPORT EAFNOSUPPORT EADDRINUSE EADDRNOTAVAIL ENETDOWN ENETUNREACH ENETRESET
    ECONNABORTED ECONNRESET ENOBUFS EISCONN ENOTCONN ESHUTDOWN ETOOMANYREFS ETIMEDOUT ECONNREFUSED ELOOP
    ENAMETOOLONG EHOSTDOWN EHOSTUNREACH ENOTEMPTY EPROCLIM EUSERS EDQUOT ESTALE EREMOTE EBADRPC ERPCMISMATCH
    EPROGUNAVAIL EPROGMISMATCH EPROCUNAVAIL ENOLCK ENOSYS EFTYPE EAUTH ENEEDAUTH EIDRM ENOMSG EOVERFLOW ECANCELED
    EILSEQ ENOATTR EDOOFUS EBADMSG EMULTIHOP ENOLINK EPROTO ENOTCAPABLE ECAPMODE ENOTRECOVERABLE EOWNERDEAD
    EINTEGRITY`,
  netbsd: `
    1:EPERM ENOENT ESRCH EINTR EIO ENXIO E2BIG ENOEXEC EBADF ECHILD EDEADLK ENOMEM EACCES EFAULT ENOTBLK EBUSY
    EEXIST EXDEV ENODEV ENOTDIR EISDIR EINVAL ENFILE EMFILE ENOTTY ETXTBSY EFBIG ENOSPC ESPIPE EROFS EMLINK EPIPE
    EDOM ERANGE EAGAIN EINPROGRESS EALREADY ENOTSOCK EDESTADDRREQ EMSGSIZE EPROTOTYPE ENOPROTOOPT EPROTONOSUPPORT
    ESOCKTNOSUPPORT EOPNOTSUPP EPFNOSUPPORT EAFNOSUPPORT EADDRINUSE EADDRNOTAVAIL ENETDOWN ENETUNREACH ENETRESET
    ECONNABORTED ECONNRESET ENOBUFS EISCONN ENOTCONN ESHUTDOWN ETOOMANYREFS ETIMEDOUT ECONNREFUSED ELOOP
    ENAMETOOLONG EHOSTDOWN EHOSTUNREACH ENOTEMPTY EPROCLIM EUSERS EDQUOT ESTALE EREMOTE EBADRPC ERPCMISMATCH
    EPROGUNAVAIL EPROGMISMATCH EPROCUNAVAIL ENOLCK ENOSYS EFTYPE EAUTH ENEEDAUTH EIDRM ENOMSG EOVERFLOW EILSEQ
    ENOTSUP ECANCELED EBADMSG ENODATA ENOSR ENOSTR ETIME ENOATTR EMULTIHOP ENOLINK ELAST`,
};
